"""Joint fits with absolute astrometry: the scans or the proper motions of a photocentre."""
