"""Running a method under a Trainer: devices, checkpoints and the run folder."""
