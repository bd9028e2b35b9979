mosquitto = dependency('libmosquitto')

foreach name, build : {
  'consumer': ['consumer.c', mosquitto, []],
  'fill_history': ['fill_history.c', layer['sink'], []],
  'fill_spool': ['fill_spool.c', layer['io'], []],
  'floor': ['forwarder.c', [], '-DFLOOR'],
  'forwarder': ['forwarder.c', mosquitto, []],
  'modbus_peer': ['modbus_peer.c', libmodbus, []],
  'sensors': ['sensors.c', [], []],
}
  executable(name, build[0], dependencies: build[1], c_args: build[2], include_directories: include)
endforeach
