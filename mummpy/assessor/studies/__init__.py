"""Power and coverage by simulation, for planning a panel."""
