needs = [kissfft, libm]
sources = files(
  'channel.c', 'hub.c', 'spectrum.c', 'thinning.c', 'timebase.c', 'velocity.c', 'vibration.c',
)
