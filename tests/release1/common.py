from pathlib import Path

from tests.releases.common import Release

RELEASE = Release(Path(__file__).parent)
JOBS = RELEASE.jobs
FOLDERS = RELEASE.folders
ANSWERS = RELEASE.answers
