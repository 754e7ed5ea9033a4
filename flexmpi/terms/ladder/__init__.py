"""What all ladders have in common. A term that is made of ladders only has to state its `Diagrams`."""
