needs = [layer['codec'], layer['model'], layer['io'], libmodbus]
sources = files('sink.c')
foreach output : ['beanair', 'ecloud', 'modbus']
  subdir(output)
endforeach
