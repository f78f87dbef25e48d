"""The Mixed Assessor Model for sensory panels, and simulation studies for planning one."""
