"""Finding a band's signals: cells, their noise floor, detection, pieces, signals, identities."""
