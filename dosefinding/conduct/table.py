build_table = None
