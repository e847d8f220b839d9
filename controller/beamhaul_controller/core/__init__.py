"""The path of one slot through the controller: report, select, allocate, grant."""
