"""Running a study, in parts that can be computed anywhere and then merged."""
