needs = [layer['codec'], layer['model'], layer['io'], libmodbus]
sources = files(
  'sink.c',
  'beanair/acquirer.c', 'beanair/capture.c', 'beanair/control.c', 'beanair/diagnostic.c',
  'beanair/download.c', 'beanair/framer.c', 'beanair/logfile.c', 'beanair/logger.c',
  'beanair/logger_rows.c', 'beanair/profiles.c', 'beanair/report.c', 'beanair/resampler.c',
  'beanair/sampler.c', 'beanair/settings.c', 'beanair/setup.c', 'beanair/setup_check.c',
  'beanair/setup_json.c', 'beanair/sink.c', 'beanair/uplink.c', 'beanair/wilow.c',
  'ecloud/catalog.c', 'ecloud/clock.c', 'ecloud/commands.c', 'ecloud/delivery.c',
  'ecloud/describe.c', 'ecloud/ecloud.c', 'ecloud/errand.c', 'ecloud/files.c',
  'ecloud/handover.c', 'ecloud/intake.c', 'ecloud/node.c', 'ecloud/profile.c', 'ecloud/report.c',
  'ecloud/runner.c', 'ecloud/sampler.c', 'ecloud/samples.c', 'ecloud/settings.c', 'ecloud/tags.c',
  'modbus/address.c', 'modbus/command.c', 'modbus/connection.c', 'modbus/describe.c',
  'modbus/floats.c', 'modbus/inputs.c', 'modbus/line.c', 'modbus/map.c', 'modbus/map_settings.c',
  'modbus/port_settings.c', 'modbus/settings.c', 'modbus/sink.c', 'modbus/slave.c',
  'modbus/tcp.c',
)
