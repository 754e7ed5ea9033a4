import sys

from flexmpi.cli.main import main

sys.exit(main())
