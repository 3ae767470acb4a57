"""Any table, whatever it measures: from text or a container to named columns of cells."""
