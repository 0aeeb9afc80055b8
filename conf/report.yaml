sweep_dir: ???  # the folder of a sweep, or any folder of runs
