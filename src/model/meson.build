needs = [kissfft, libm]
sources = files(
  'channel.c', 'clock_watch.c', 'diagnosis.c', 'hub.c', 'readings.c', 'spectrum.c', 'symptoms.c',
  'thinning.c', 'timebase.c', 'velocity.c', 'vibration.c', 'zone.c',
)
