"""The plots of mixed models, and the parts that those of the Mixed Assessor Model share."""
