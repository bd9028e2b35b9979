# Built on request only: it defines the C library's functions, which suits no hardened or cross build.
executable('simulate',
  'bytes.c', 'faults.c', 'judge.c', 'ledger.c', 'main.c', 'world.c',
  'system/clock.c', 'system/files.c', 'system/host.c', 'system/kernel.c', 'system/threads.c',
  'system/usb.c',
  'plant/broker.c', 'plant/ciss.c', 'plant/mqtt.c', 'plant/network.c', 'plant/plant.c',
  'plant/radio.c', 'plant/vsew.c', 'plant/wilow.c',
  'outputs/beanair.c', 'outputs/ecloud.c', 'outputs/history.c', 'outputs/json.c',
  'outputs/modbus.c',
  dependencies: layer['daemon'], build_by_default: false)
