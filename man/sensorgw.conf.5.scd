sensorgw.conf(5) "sensorgw" "File Formats"

# NAME

sensorgw.conf - configuration of the sensor gateway

# SYNOPSIS

/etc/sensorgw/sensorgw.conf

# DESCRIPTION

The file lists the MQTT *brokers*, the sensors to read as *devices*, and the outputs:
*json*, *beanair*, *ecloud* and *modbus*. Each part is optional. Outputs name a device as their *source*, and
its values by their channels.

*sensorgw check* reports every mistake with its line, cause and remedy. *systemctl reload sensorgw*
applies the changes.

A setting that a peer changes, as far as an output's *remote\_control* allows, is kept in *state\_dir*
and not in this file. Editing that setting here overrides the peer's change.

# SYNTAX

```
key = 5;                         # a number, true, false or "a text"
group = { key = 1.5; };          # keys that belong together
list = ( { a = 1; }, { a = 2; } );
names = [ "acc_x", "acc_y" ];    # a list takes ( ) or [ ]
```

This is libconfig's syntax, without @include. A comment runs from # or // to the end of the line, or
from /\* to \*/. In a text, \\" is a quote and \\\\ a backslash. A number is written without its unit.
An unknown key is an error.

These make no difference: a byte-order mark, CRLF, UTF-16, Latin-1 in comments, no-break spaces,
curly quotes, a comma after a list's last item, 5 for 5.0, the letter case of a choice or channel, and
colons or lower case in a MAC. What could mean two things, such as a decimal comma, is an error.

# EXAMPLE

```
brokers = ( { name = "plant"; url = "mqtt://127.0.0.1:1883"; } );
devices = (
  { name = "pump"; type = "ciss"; port = "/dev/ttyACM0";
    mode = "2khz"; }
);
beanair = {
  broker = "plant";
  devices = ( { source = "pump"; mac = "0200000000000001"; } );
};
ecloud = { broker = "plant"; group_id = "Line1"; };
modbus = {
  tcp = { listen = "0.0.0.0"; };
  floats = ( { address = 2000; source = "pump";
               channels = [ "vel_x_rms", "zone" ]; } );
};
```

# CHANNELS

A channel is a quantity, such as acc\_x, or a quantity with the suffix of a statistic, such as
acc\_x\_rms. Which ones a device has depends on its type and mode; *sensorgw check* refuses any other.

*ciss*
	In stream mode the acc, gyro and mag axes, temp, humidity, pressure and light. In 2khz mode the
	acc axes. In aggregate mode \_min, \_max, \_avg and \_std of acc, gyro, their axes and temp. In
	events mode \_evt of acc, gyro, mag, temp, humidity, pressure and light.

*beanair*
	The acc and incl axes, with their \_min, \_max, \_avg and \_alarm; \_shock of the acc axes;
	acc\_alarm, temp, battery, lqi, per and log\_free.

*vsew*
	The acc or the vel axes, with their \_min, \_max, \_avg, \_rms, \_rmsmin and \_rmsmax; temp,
	battery and rssi.

From any acceleration stream of 200 Hz or more, the gateway computes \_rms, \_peak, \_crest, \_kurt and
\_freq of each acc axis, \_rms of each vel axis, vel\_rms (that of the worst axis) and zone. A device
with a *monitor* group also has alarm, running and change.

The quantities are:

; scripts/update-manuals writes this, and the parts below, from the program's tables.
; BEGIN quantities
```
acc_x     X acceleration, in g
acc_y     Y acceleration, in g
acc_z     Z acceleration, in g
acc       Acceleration, in g
vel_x     X velocity, in mm/s
vel_y     Y velocity, in mm/s
vel_z     Z velocity, in mm/s
vel       Worst velocity, in mm/s
gyro_x    X angular rate, in °/s
gyro_y    Y angular rate, in °/s
gyro_z    Z angular rate, in °/s
gyro      Angular rate, in °/s
mag_x     X magnetic field, in µT
mag_y     Y magnetic field, in µT
mag_z     Z magnetic field, in µT
mag       Magnetic field, in µT
incl_x    X inclination, in °
incl_y    Y inclination, in °
temp      Temperature, in °C
humidity  Relative humidity, in %RH
pressure  Air pressure, in hPa
light     Light, in lx
battery   Battery voltage, in V
rssi      Signal strength, in dBm
lqi       Link quality
per       Packet error rate
log_free  Free datalogger memory, in %
zone      Vibration zone: 0 A, 1 B, 2 C, 3 D
running   Machine: 0 Stopped, 1 Running
change    Change from baseline, in dB
alarm     Machine alarm: 0 Normal, 1 Warning, 2 Alarm
```

; END
The statistics have their quantity's unit, but for \_crest, \_kurt, \_freq and the states:

; BEGIN statistics
```
_min      minimum
_max      maximum
_avg      average
_std      standard deviation
_rms      RMS
_rmsmin   lowest RMS
_rmsmax   highest RMS
_peak     peak
_crest    crest factor
_kurt     kurtosis
_freq     dominant frequency, in Hz
_evt      threshold event: 0 None, 1 Over, 2 Under
_alarm    alarm: 0 None, 1 Start, 2 In progress, 3 End
_shock    at the last shock
```

; END

# KEYS

Each heading is the path to a group. [] stands for each item of a list.

; BEGIN keys
## The top level

*state\_dir*: a text of 1 to 3584 bytes; default "/var/lib/sensorgw"
	The folder for the spool, the history, remote changes and datalogger files. Each daemon needs its own. A change takes a restart.

*control\_socket*: a text of 1 to 3584 bytes; default "/run/sensorgw/control"
	The socket through which sensorgw(1) reaches the daemon. Viewers use this path with .view added. A change takes a restart.

*batch\_ms*: a whole number from 0 to 200 ms; default 50
	Fast streams are read and sent this often. 0 means at once, which costs several times the CPU.

*spool*: a group
	Where messages wait that a broker has not acknowledged.

*brokers*: a list of 0 to 32 groups
	The MQTT brokers that devices and outputs use.

*devices*: a list of 0 to 256 groups
	The sensors to read.

*beanair*: a group
	Publish devices as virtual Beanair Wilow sensors.

*ecloud*: a group
	Publish devices to an ECloud or WebAccess SCADA.

*json*: a group
	Publish devices as plain JSON over MQTT.

*modbus*: a group
	Serve devices as a Modbus slave.

*history*: a group
	Keep trends, events and the waveform of each alarm in state\_dir.

## spool

*max\_mb*: a whole number from 1 to 1000000 MB; default 512
	The most disk that the spool and its journal take. When it is full the oldest messages are dropped.

*drain\_rate*: a whole number from 10 to 1000000 messages/s; default 2000
	How fast backlogs are sent, all together, on top of 20 times the live rate. It keeps a drain from overflowing the broker's queues to its subscribers.

## brokers[]

*name*: a text of 1 to 63 bytes; required; different in each item
	What devices and outputs call this broker.

*url*: a text of 1 to 2400 bytes; required
	mqtt://HOST, mqtts://HOST, ws://HOST/PATH or wss://HOST/PATH, with :PORT after the host unless it is 1883, 8883, 80 or 443 in that order. An IPv6 address goes in square brackets. A query after ? is sent, and is kept secret like a password.

*username*: a text of 1 to 1024 bytes
	The user to log in as.

*password*: a text of 0 to 4096 bytes
	The user's password. Prefer password\_file.

*password\_file*: a text of 1 to 4095 bytes
	A file whose first line is the password. It is read at each connection.

*ca\_file*: a text of 1 to 4095 bytes
	The authorities to trust, in PEM, in place of the system's: a root, or the intermediate that signed the broker's certificate. The broker's certificate and host name are always checked.

*cert\_file*: a text of 1 to 4095 bytes
	A client certificate and its chain, in PEM.

*key\_file*: a text of 1 to 4095 bytes
	The client certificate's key, in PEM and with no passphrase, if cert\_file does not hold it.

*keepalive*: a whole number from 5 to 65535 s; default 30
	A broker that is silent or stops acknowledging is given up within this time.

*max\_packet\_kb*: a whole number from 4 to 65536 KiB; default 256
	A larger incoming message is counted and skipped.

*protocol*: one of "auto", 5, "3.1.1"; default "auto"
	The version of MQTT. auto speaks 5, and 3.1.1 where the broker lacks 5 or its receive maximum is too small for the live data. Under 3.1.1 a broker may acknowledge a message that it denies.

*max\_rate*: a number from 0.1 to 1000000 messages/s
	The most that each connection sends. Without it, a broker's limit is found by trial.

*retain*: true or false; default true
	Send retained messages and wills where a protocol has them, unless the broker says that it has none.

*client\_id*: a text of 0 to 100 bytes; default "sensorgw"
	How those client ids begin that the protocols leave to us. 15 hex digits follow. A change leaves behind what the broker holds for the old ids.

*alpn*: a text of 1 to 255 bytes
	The protocol to name in the TLS handshake, such as x-amzn-mqtt-ca.

*proxy*: a text of 1 to 1100 bytes
	Connect through an HTTP proxy: http://HOST:PORT, or http://USER:PASSWORD@HOST:PORT.

## devices[]

*type*: one of "ciss", "beanair", "vsew"; required
	Each type adds keys of its own, which follow.

*name*: a text of 1 to 31 bytes; required; different in each item
	What outputs, logs and status call this device.

*emulate*: true or false; default false
	Run an emulator of the device inside the daemon, in place of the real one.

*stale\_after*: a number from 0.1 to 31536000 s
	Values are stale once the device's newest is this old. Without it, that is after three of its reporting periods, and at least 3 s.

*vibration*: a group
	The analysis of acceleration streams of 200 Hz or more. It runs only while an output or the monitor uses its results.

*monitor*: a group
	Learn how the machine vibrates, and warn when that changes or a limit is reached. It gives the channels alarm, running and change.

## devices[].vibration

*window*: a number from 0.5 to 10 s; default 1.0
	Each result covers this much of the signal.

*zone\_limits*: a list of numbers, each from 0.001 to 1000 mm/s; default [ 1.4, 2.8, 4.5 ]
	The three RMS velocities, on the worst axis, at which zones 1, 2 and 3 begin.

*machine*: one of "medium-rigid", "medium-flexible", "large-rigid", "large-flexible"
	In place of zone\_limits, those of ISO 10816-3:2009 for a machine of 15 to 300 kW (medium) or more (large), on a rigid or a flexible foundation.

## devices[].monitor

*running\_above*: a number from 0 to 16 g; default 0
	The machine runs while its worst axis's RMS is above this. A stopped machine is neither learned nor held against its baseline. 0 means that it always runs.

*learn*: a number from 0 to 31536000 s; default 86400
	So much running makes the first baseline. With 0, only `sensorgw learn` makes one.

*warning\_db*: a number from 0.1 to 100 dB; default 6
	The change at which a warning begins. 6 dB is twice the amplitude.

*alarm\_db*: a number from 0.1 to 100 dB; default 12
	The change at which an alarm begins.

*hold*: a whole number from 1 to 3600 readings; default 5
	A level is entered when more than half of the last so many readings reach it, and left when none of them does.

*capture*: a number from 0 to 60 s; default 10
	With a history group, so much of a stream's waveform is kept at each rise of the alarm, half of it from before the first window that reached the level. 0 keeps none.

*limits*: a list of 0 to 32 groups
	Fixed levels for any channels. They hold from the start, and while the machine is stopped too.

## devices[].monitor.limits[]

*channel*: a text of 1 to 64 bytes; required
	Any channel of the device.

*warning*: a number from -1000000000 to 1000000000
	The value at which a warning begins, in the channel's unit.

*alarm*: a number from -1000000000 to 1000000000
	The value at which an alarm begins. If it is below warning, both are lower limits. Either one alone is an upper limit.

*hold*: a whole number from 1 to 3600 readings
	For this limit alone, in place of the monitor's hold. 1 suits a channel that reports seldom.

## devices[type = "ciss"]

*period\_ms*: a number from 10 to 600000 ms; default 1000
	The time between readings of acc, mag and gyro, in stream and events modes. In events mode the default is 100.

*env\_period*: a number from 1 to 600 s; default 1
	The time between readings of environment and light, in stream and events modes.

*range*: a number from 2 to 16 g; default 16
	The largest acceleration that is measured: 2, 4, 8 or 16.

*acc\_threshold*: a number from 0 to 16 g; default 1.5
	In events mode, the acceleration on any axis that makes an event. Gravity counts.

*gyro\_threshold*: a number from 0 to 2000 °/s; default 50
	In events mode, the angular rate about any axis that makes an event.

*mag\_threshold*: a number from 0 to 2500 µT; default 200
	In events mode, the magnetic field on any axis that makes an event.

*temp\_threshold*: a number from -20 to 80 °C; default 60
	In events mode, the temperature that makes an event.

*humidity\_threshold*: a number from 20 to 90 %RH; default 80
	In events mode, the humidity that makes an event.

*pressure\_threshold*: a number from 300 to 1100 hPa; default 1050
	In events mode, the air pressure that makes an event.

*light\_threshold*: a number from 0 to 2112800 lx; default 100
	In events mode, the light that makes an event.

*port*: a text of 1 to 4095 bytes
	The serial port, best by its lasting name in /dev/serial/by-id. Required, unless the device is emulated.

*mode*: one of "stream", "2khz", "aggregate", "events"; default "stream"
	stream gives readings of every sensor, 2khz gives acceleration alone at 2000 Hz, aggregate gives statistics every 2 s, and events gives crossings of thresholds.

*sensors*: a list of any of "acc", "mag", "gyro", "environment", "light"; default ["acc", "mag", "gyro", "environment", "light"]
	The sensors that are on, in stream and events modes. environment is temperature, humidity and air pressure.

*pressure\_threshold\_unit*: one of "hPa", "Pa"; default "hPa"
	The unit in which pressure\_threshold is sent. Older firmware may want Pa.

*ble*: true or false
	Switch the Bluetooth radio on or off. Without this key it is left as it is.

*set\_clock*: true or false; default false
	Set the sensor's own clock whenever it is configured. No reading depends on it.

*emulator*: a group
	How the sensor behaves with emulate = true.

## devices[type = "ciss"].emulator

*replay*: a text of 1 to 4095 bytes
	A CSV file of x, y and z in g or mg, played over and over as the acceleration.

*rate\_error*: a number from -10 to 10 %; default 0
	How much faster than it is set to the sensor runs.

*noise*: a number from 0 to 100 %; default 0
	The share of frames that have stray bytes before them.

*nack*: a number from 0 to 100 %; default 0
	The share of commands that are refused as not executed.

*failures*: a number from 0 to 100 %; default 0
	The share of readings that are failure values.

*silence\_after*: a number from 0 to 86400 s; default 0
	Fall silent this long after the last command, until the next. 0 is never.

*reset\_after*: a number from 0 to 86400 s; default 0
	Reset, and so vanish for a moment, this long after each start. 0 is never.

*stop\_after*: a number from 0 to 31536000 s; default 0
	The machine stops this long after the emulator has started. 0 is never.

*stop\_for*: a number from 0 to 31536000 s; default 0
	It runs again after this long. 0 is never.

*unbalance\_after*: a number from 0 to 31536000 s; default 0
	Its vibration at the shaft speed grows by 9 dB after this long. 0 is never.

*bearing\_after*: a number from 0 to 31536000 s; default 0
	Its bearing tone grows by 16 dB after this long. 0 is never.

## devices[type = "beanair"]

*broker*: the name of one of the brokers; required
	The name of the broker that the Wilow publishes to.

*mac*: a MAC of 16 hex digits
	The Wilow's MAC ID, 16 hex digits. With emulate = true it may be left out, and one is then made from the device's name.

*measures*: one of "acceleration", "inclination", "both"; default "acceleration"
	Which channels the outputs announce before the Wilow has been heard. Any others are added when they come.

*ask\_profiles*: true or false; default false
	Ask the Wilow for its profiles on each connection to the broker, so that its cycle, time zone and settings are known at once. Otherwise they are learned when it sends them.

*sensor\_topics*: a list of 1 to 8 texts
	The topics of its low duty cycle and alarm frames, if not MAC/SENSOR/+. This and the next four may have wildcards, but the default topics of another MAC are never read.

*streaming\_topic*: a text of 1 to 255 bytes
	The topic of its streaming, SET and shock frames, if not MAC/STREAMING.

*update\_topic*: a text of 1 to 255 bytes
	The topic of its diagnostics and datalogger downloads, if not MAC/UPDATE.

*create\_topic*: a text of 1 to 255 bytes
	The topic of its profiles, if not MAC/CREATE.

*will\_topic*: a text of 1 to 255 bytes
	The topic of its will, if not MAC/LWT.

*otac\_topic*: a text of 1 to 255 bytes
	The topic on which it takes commands, if not MAC/OTAC.

## devices[type = "vsew"]

*broker*: the name of one of the brokers; required
	The broker that the instrument reports to.

*client\_id*: a text of 1 to 128 bytes
	The instrument's Client ID, or its serial number if it has none. Standard topics need it. An emulated instrument defaults to the device's name.

*publish\_topic*: a text of 1 to 256 bytes
	The instrument's forced Pub topic, on which it sends everything. Without this it is heard on its standard topics.

*subscribe\_topic*: a text of 1 to 256 bytes
	The instrument's forced Sub topic, to which the record group is sent. Without this it goes to the standard topic.

*correct\_clock*: true or false; default false
	Add the clock error that the instrument last reported to all of its times.

*record*: a group
	What the instrument is to record. It takes this up when it next connects, and starts a new record if anything differs. Without this group it is left as it is.

## devices[type = "vsew"].record

*channels*: a list of 1 to 9 texts; required
	What to record, all of one kind: RMS levels (acc\_x\_rms, acc\_x\_rmsmin, acc\_x\_rmsmax), peaks and averages (acc\_x\_min, acc\_x\_max, acc\_x\_avg) or raw signals (acc\_x), for any of the axes x, y and z. Write vel for acc if Instrument Manager has set the instrument to velocity; that cannot be changed from here.

*interval*: a number from 0.125 to 8191.875 s; default 1.0
	The time between frames, in steps of 0.125. Not for raw signals.

*tau*: a number from 0.001 to 3600 s; default 0.125
	The time constant of the RMS levels: 0.125 is Fast, 1 is Slow.

*trigger*: a number from 0 to 10000 g or mm/s; default 0.05
	Raw signals are recorded once they pass this level.

*trigger\_timeout*: a whole number from 1 to 86400 s; default 5
	A raw record ends after this long below the trigger level.

*timezone*: a number from -12 to 14 h; default 0.0
	The instrument's time zone, east of Greenwich. Its messages stay in UTC.

## beanair

*broker*: the name of one of the brokers; required
	The broker that the virtual Wilows connect to, each by itself.

*remote\_control*: one of "none", "measurement", "full"; default "measurement"
	What OTACs may change. With none, nothing. With measurement: acquisition, channels, datalogger, clock, system, topics and the will. With full, also the broker, the login and the client id, and they may stop the MQTT module.

*devices*: a list of 1 to 1024 groups; required
	The virtual Wilows.

## beanair.devices[]

*source*: the name of one of the devices; required
	The device whose data this virtual Wilow carries. Several may share one.

*mac*: a MAC of 16 hex digits; required; different in each item
	The virtual Wilow's MAC, with which its topics begin. One that begins with 02 belongs to no real device.

*channels*: a list of 1 to 5 groups
	What Wilow channels 0 to 4 carry: names, or groups with a name. The default is acc\_z, acc\_x and acc\_y.

*mode*: one of "streaming", "ldc", "alarm", "burst", "set", "shock", "commissioning"; default "streaming"
	The acquisition mode, until an OTAC changes it. Left out, it is ldc if the source is slower than 1 Hz or no channel is a waveform.

*rate*: a whole number from 0 to 65535 Hz; default 0
	The rate of streams. 0, or more than the source gives, passes its rows as they are. A lower rate is filtered and resampled.

*cycle*: a whole number from 1 to 86400 s; default 1
	The time from one reading or burst to the next.

*duration*: a whole number from 1 to 86400 s; default 1
	How long a burst, a SET event or a shock is recorded.

*tx\_ratio*: a whole number from 1 to 9; default 1
	In ldc mode, readings are kept until there are this many. In alarm mode, one in this many is sent while there is no alarm.

*math\_ratio*: a whole number from 0 to 65535; default 0
	In ldc mode, the maximum, minimum and average are sent after this many readings. 0 sends none.

*diagnostic\_ratio*: a whole number from 0 to 255; default 10
	A diagnostic is sent once in this many cycles, or seconds while streaming without a cycle. 0 sends none.

*shock\_threshold*: a number from 0.001 to 16 g; default 2
	In shock mode, a value of channel 0, 1 or 2 that is further than this from zero is a shock. Gravity counts.

*log*: true or false; default false
	Also keep what is acquired in the datalogger, which is a file in state\_dir.

*log\_max\_mb*: a number from 0.01 to 1024 MB; default 32
	The size of the datalogger.

## beanair.devices[].channels[]

A bare value stands for { name = value; }.

*name*: a text of 1 to 64 bytes; required
	A channel of the source.

*scale*: a number from -1000000 to 1000000; default 1
	Values are multiplied by this. A frame carries thousandths up to 8388.607, and some of Beanair's clients misread anything above 65.535: use 0.01 for a pressure.

*alarm*: a list of numbers, each from -1000000 to 1000000
	The thresholds H1, H2, L1 and L2 of the modes alarm and set, from highest to lowest, after scaling. An alarm runs while the value is above H2 or below L1.

## ecloud

*broker*: the name of one of the brokers; required
	The name of the cloud's broker. Each device has a connection of its own to it.

*group\_id*: a text of 1 to 65 bytes; required
	The project's name and the SCADA's name, joined by an underscore.

*dialect*: one of "ecloud", "webaccess"; default "ecloud"
	Whose topics to use: ECloud's under mqtt-main, or Advantech WebAccess's under iot-2. Advantech's service SDK wants a device's id to equal group\_id, and sends no DOn.

*recovery*: one of "drec", "replay"; default "drec"
	How values from an outage are sent: as DRec messages, or as ordinary values with their old times. In the webaccess dialect the default is "replay".

*remote\_control*: one of "none", "measurement", "full"; default "measurement"
	What the cloud may do. With "none" it can only turn data on and off and tell the time. "measurement" adds writing values, changing tags and asking for a backup. "full" adds files, restore and firmware.

*wait\_for\_data\_on*: true or false; default true
	Send no values until the cloud asks for them with DOn.

*interval*: a number from 0.05 to 86400 s; default 1.0
	How often changed values are sent. A faster channel gives one value for each interval: its largest, least, RMS or last, as its name says. Events and changes of state are sent at once.

*heartbeat*: a whole number from 1 to 65535 s; default 10
	How often each device tells the cloud that it is alive.

*deadband\_percent*: a number from 0 to 100 %; default 0
	The deadband of every analog channel that has none of its own, as a part of its span. With 0, every change is sent.

*resend\_window*: a whole number from 0 to 3600 s; default 1
	When the broker reports the cloud agent lost, what was sent in this time before is sent again on its return. One and a half times the agent's MQTT keep-alive covers an agent that is cut off silently.

*fetch\_config*: true or false; default false
	For a gateway that replaces another: a device whose tags the cloud has never confirmed first asks for the cloud's tag configuration, instead of overwriting it.

*use\_cloud\_time*: true or false; default false
	Correct the times in ECloud messages when this computer's clock is 2 s or more off the cloud's. The system clock is never set.

*max\_file\_kb*: a whole number from 1 to 16384 KiB; default 1024
	The largest file that is sent to the cloud or taken from it.

*firmware\_command*: a list of 1 to 16 texts
	The program to run when the cloud asks for a firmware upgrade, and its arguments. The cloud's URL is added as the last one. No shell is used.

*restore\_command*: a list of 1 to 16 texts
	The program to run when the cloud asks to restore a backup, and its arguments. The path of the downloaded backup is added as the last one. No shell is used.

*command\_timeout*: a whole number from 1 to 86400 s; default 600
	A firmware or restore command that runs longer than this is killed.

*devices*: a list of 0 to 1000 groups
	The devices that the cloud sees. The default is every device, under its name.

## ecloud.devices[]

A bare value stands for { source = value; }.

*source*: the name of one of the devices; required
	The name of the device whose readings are sent.

*id*: a text of 1 to 31 bytes
	The device's id in the cloud, unique in the group. The default is the source's name.

*type\_id*: a whole number from 1 to 11; default 1
	The kind of device in ECloud's list, where 1 is temperature and 2 humidity. It is part of the MQTT client id.

*description*: a text of 0 to 64 bytes
	What the cloud shows for the device. The default is the source's name.

*backup\_id*: a text of 0 to 31 bytes; default ""
	On a primary device, the id of the device that the cloud turns on when this one is lost. The two may share a tag\_prefix.

*tag\_prefix*: a text of 1 to 19 bytes
	A tag is named PREFIX\_CHANNEL and has 21 bytes at most, so 8 bytes always fit. The default is the first 8 bytes of the source's name.

*channels*: a list of 1 to 1000 texts
	Send only these, and those in tags. Each is a channel, a writable parameter of the source, "status", or a waveform such as "acc\_x\_wave". The default is every channel that the source delivers, its parameters and "status".

*tags*: a list of 0 to 1000 groups
	Settings for single tags. A tag that is named here is always sent.

## ecloud.devices[].tags[]

A bare value stands for { name = value; }.

*name*: a text of 1 to 64 bytes; required
	The channel, parameter or waveform, as in channels.

*description*: a text of 0 to 64 bytes
	What the cloud shows for the tag. The default names the quantity.

*log*: true or false; default true
	Whether the cloud keeps the tag's history.

*read\_only*: true or false; default false
	Keep the cloud from writing to this parameter.

*unit*: a text of 0 to 10 bytes
	The unit that the cloud shows. Values are not converted. The default is the channel's.

*span\_low*: a number from -1e+12 to 1e+12
	The low end of the tag's range. The default is the channel's.

*span\_high*: a number from -1e+12 to 1e+12
	The high end of the tag's range. The default is the channel's.

*format*: a text of 1 to 16 bytes
	The digits that the cloud shows before and after the point, such as "4.2". The default suits the span and the channel.

*deadband*: a number from 0 to 1e+12
	A value is sent when it differs by more than this, in the channel's unit, from the one sent last.

*deadband\_percent*: a number from 0 to 100 %
	The deadband as a part of the tag's span.

*alarm\_high\_high*: a number from -1e+12 to 1e+12
	The cloud raises its high-high alarm above this value.

*alarm\_high*: a number from -1e+12 to 1e+12
	The cloud raises its high alarm above this value.

*alarm\_low*: a number from -1e+12 to 1e+12
	The cloud raises its low alarm below this value.

*alarm\_low\_low*: a number from -1e+12 to 1e+12
	The cloud raises its low-low alarm below this value.

*priority\_high\_high*: a whole number from 1 to 99
	The priority of that alarm: at least priority\_high, which is also the default.

*priority\_high*: a whole number from 1 to 99; default 1
	The priority of the high alarm.

*priority\_low*: a whole number from 1 to 99; default 1
	The priority of the low alarm.

*priority\_low\_low*: a whole number from 1 to 99
	The priority of that alarm: at least priority\_low, which is also the default.

*states*: a list of 1 to 8 texts
	For a digital tag, the names of its states from 0 on, of 12 bytes at most. The default is the channel's.

*state\_priorities*: a list of numbers, each from 0 to 99
	For a digital tag, the priority of the alarm that the cloud raises in each state from 0 on. 0 raises none.

*samples*: a whole number from 2 to 1024; default 200
	For a waveform, how many successive rows its array holds.

## json

*broker*: the name of one of the brokers; required
	The name of the broker. One connection carries all devices.

*topic*: a text of 1 to 128 bytes; default "sensorgw"
	How every topic begins. Two gateways on one broker need different ones, such as "plant/hall1" and "plant/hall2", or each overwrites the other's status.

*interval*: a number from 0.05 to 86400 s; default 1.0
	A channel that is faster gives one value for each interval: its largest, least, RMS or last, as its name says. Shocks and threshold crossings are all sent.

*home\_assistant*: true or false; default false
	Announce each device to Home Assistant, through its MQTT discovery.

*devices*: a list of 0 to 256 groups
	The devices to publish. The default is every device.

## json.devices[]

A bare value stands for { source = value; }.

*source*: the name of one of the devices; required
	The name of the device, which is also its part of the topics.

*channels*: a list of 1 to 465 texts
	Send only these. The default is every channel that the device delivers, but for the raw rows of a stream of more than 10 a second.

## modbus

*unit*: a whole number from 1 to 247; default 26
	The slave address. On TCP, units 0 and 255 are answered as well.

*date*: one of "epoch", "long", "none"; default "epoch"
	The date before a device's values in the BeanGateway map: Unix time in two registers, year to second in UTC in six, or none.

*word\_order*: one of "ABCD", "CDAB", "BADC", "DCBA"; default "ABCD"
	The order of a float's bytes, where A is the most significant. It is right when registers 1998 and 1999 read as 1234.5678.

*fill\_gaps*: true or false; default false
	Unused registers between the blocks read as 0, for a master that merges its tags into one request. Otherwise such a read is refused.

*remote\_control*: one of "none", "measurement", "full"; default "none"
	With "measurement" or "full", any master may change a sensor's acquisition and power mode by writing an OTAC.

*tcp*: a group
	Serves Modbus TCP.

*serial*: a list of 0 to 32 groups
	The serial lines on which to serve Modbus RTU or ASCII.

*devices*: a list of 0 to 191 groups
	The devices of the BeanGateway map.

*floats*: a list of 0 to 1024 groups
	Flat blocks of floats with a status and an age, which functions 3 and 4 read.

*integers*: a list of 0 to 1024 groups
	The same with one signed register for each channel. They lie among the floats.

## modbus.tcp

*listen*: a text of 1 to 255 bytes; default "127.0.0.1"
	The address of this computer on which masters connect. The default admits only programs on this computer; "0.0.0.0" is every IPv4 address, and "::" every IPv4 and IPv6 address.

*port*: a whole number from 1 to 65535; default 502
	The TCP port on which masters connect.

*allow*: a list of 1 to 256 texts
	The only addresses, or networks such as "192.168.1.0/24", that may connect. Without it any may.

*max\_masters*: a whole number from 1 to 256; default 64
	How many connections may be open at once. One more closes the one that has gone longest without a request.

## modbus.serial[]

*port*: a text of 1 to 255 bytes; required
	The serial port. A name in /dev/serial/by-id stays the same when the adapter is plugged in again.

*mode*: one of "rtu", "ascii"; default "rtu"
	How frames are sent: RTU with 8 data bits, or ASCII with 7.

*baud*: one of 4800, 9600, 19200, 38400, 57600, 115200 bit/s; default 19200
	The speed of the line.

*parity*: one of "none", "even", "odd"; default "even"
	The parity bit.

*stop\_bits*: a whole number from 1 to 2
	The stop bits of a character. Unless this is given there is one with parity, and two without, as Modbus prescribes.

*rs485*: one of "off", "rts-high", "rts-low"; default "off"
	Has the kernel switch an RS-485 transmitter with RTS, which is at this level while sending. USB adapters switch by themselves and need none.

*echo*: one of "auto", "on", "off"; default "auto"
	Whether the adapter hands back what we send, as some two-wire ones do. "auto" learns it from the traffic.

*gap\_ms*: a whole number from 5 to 2000 ms; default 50
	The longest pause inside an RTU frame, and the longest delay of an echo. It must be more than the adapter's latency and less than the master's time-out.

## modbus.devices[]

*id*: a whole number from 1 to 191; required; different in each item
	The number from which the device's addresses follow: its network id or its index in the MAC table, whichever the master was set up with.

*source*: the name of one of the devices; required
	The device whose values it has.

*mac*: a MAC of 16 hex digits
	The MAC by which an OTAC names it. The default is the source's own, if it has one.

*channels*: a list of 1 to 4 groups; default ( "acc\_z", "acc\_x", "acc\_y" )
	Its sensors in order, each a channel's name or a group. For more than four, give the source another id.

## modbus.devices[].channels[]

A bare value stands for { name = value; }.

*name*: a text of 1 to 64 bytes; required
	The source's channel.

*encoding*: one of "linear", "inc-30", "inc-90", "hi-inc-15", "hi-inc-30", "hi-inc-sr", "ax3d-sr"; default "linear"
	The formula that the master applies: ratio x raw + offset, or that of the Beanair sensor of this name. `sensorgw registers` prints it.

*ratio*: a number from -1000000000 to 1000000000
	The ratio in the master's formula, which is A for an inclinometer. For "linear" the default spreads the channel's range over the raw values; otherwise it is 1.

*offset*: a number from -1e+12 to 1e+12
	The offset in the master's formula, which is B for an inclinometer. For "linear" the default is the bottom of the channel's range; otherwise it is 0.

*dynamic*: a whole number from 1 to 2 registers; default 1
	The size of the value: 1 is two bytes, and 2 is four with the high word first.

## modbus.floats[]

*address*: a whole number from 2000 to 16383; required
	The block's first register, counted from 0. It holds the status, the next the age, and each pair after that a float.

*source*: the name of one of the devices; required
	The device whose values it has.

*channels*: a list of 1 to 250 texts; required
	The channels in order. One request can read a block of up to 61.

*word\_order*: one of "ABCD", "CDAB", "BADC", "DCBA"
	For this block alone, in place of the word\_order of the modbus group.

## modbus.integers[]

*address*: a whole number from 2000 to 16383; required
	The block's first register, counted from 0. It holds the status, the next the age, and each after that a signed 16-bit integer.

*source*: the name of one of the devices; required
	The device whose values it has.

*channels*: a list of 1 to 250 groups; required
	The channels in order, each a name or a group. One request can read a block of up to 123.

## modbus.integers[].channels[]

A bare value stands for { name = value; }.

*name*: a text of 1 to 64 bytes; required
	The source's channel.

*scale*: a number from 1e-06 to 1000000; default 1
	The register holds the value times this, rounded and kept within 32767 either way. It is -32768 unless the value is good.

## history

*max\_mb*: a whole number from 1 to 100000 MB; default 64
	The most disk that the history and its journal take. The oldest goes first. The default holds a year of eight sensors by the hour, and their last week by the minute.

; END

# SEE ALSO

*sensorgw*(1), *sensorgwd*(8), /usr/share/doc/sensorgw/examples
