needs = [layer['source'], layer['sink']]
sources = files(
  'machine.c',
  'beanair/emulator.c',
  'ciss/commands.c', 'ciss/emulator.c', 'ciss/recording.c', 'ciss/sampling.c',
  'vsew/player.c', 'vsew/recorder.c',
)
