needs = [layer['text'], cjson, libm]
sources = files(
  'history.c', 'json_field.c', 'text.c',
  'beanair/common.c', 'beanair/config.c', 'beanair/data.c', 'beanair/layout.c',
  'beanair/layout_json.c', 'beanair/log.c', 'beanair/shift.c',
  'ciss/command.c', 'ciss/frame.c', 'ciss/record.c',
  'ecloud/command.c', 'ecloud/encoding.c', 'ecloud/message.c', 'ecloud/names.c', 'ecloud/parse.c',
  'ecloud/profile.c', 'ecloud/record.c',
  'modbus/bus.c', 'modbus/frame.c', 'modbus/otac.c', 'modbus/pdu.c', 'modbus/value.c',
  'csv/cell.c', 'csv/columns.c', 'csv/heading.c', 'csv/problem.c',
  'csv/reader.c', 'csv/row.c', 'csv/survey.c', 'csv/timing.c',
  'vsew/manifest.c', 'vsew/message.c', 'vsew/topic.c',
)
