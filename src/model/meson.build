needs = [kissfft, libm]
sources = files(
  'bands.c', 'channel.c', 'clock_watch.c', 'diagnosis.c', 'event.c', 'hub.c', 'octaves.c',
  'publication.c', 'readings.c', 'spectrum.c', 'symptoms.c', 'thinning.c', 'timebase.c',
  'traffic.c', 'velocity.c', 'vibration.c', 'zone.c',
  'intervals.c',
  'monitor/alarm.c', 'monitor/baseline.c', 'monitor/hold.c', 'monitor/judge.c', 'monitor/monitor.c',
  'monitor/verdict.c',
)
