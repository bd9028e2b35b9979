needs = [layer['source'], layer['sink']]
sources = files(
  'machine.c', 'csv_file.c',
  'beanair/emulator.c',
  'ciss/commands.c', 'ciss/emulator.c', 'ciss/replay.c', 'ciss/sampling.c',
  'vsew/player.c', 'vsew/recorder.c',
)
