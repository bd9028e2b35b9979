sensorgw(1) "sensorgw" "User Commands"

# NAME

sensorgw - set up, inspect and command the sensor gateway

# SYNOPSIS

*sensorgw* _COMMAND_ [*-c* _FILE_] [_OPTION_...]

# DESCRIPTION

*sensorgw* is the companion of *sensorgwd*(8). To set a gateway up, find its sensors with *scan*,
paste their entries into the configuration, and run *check*. *status*, *watch* and *web* then show
the running daemon.

*status* uses the daemon's control socket, which is open to root and to the group sensorgw.

# OPTIONS

Every command takes these.

*-c*, *--config* _FILE_
	The configuration, in place of /etc/sensorgw/sensorgw.conf. It also says where the daemon's
	sockets are.

*-h*, *--help*
	Show the command's help.

*--version*
	Show the version.

# COMMANDS

; scripts/update-manuals writes this from each command's --help.
; BEGIN commands
## sensorgw check [-c FILE] [--print]

Report every mistake in the configuration as FILE:LINE, with its cause and remedy.
Hardware or files that are absent are only warnings. The exit status is 78 if there are
errors.

*--print*
	print the file as it was understood, without comments and passwords

## sensorgw status [--json]

Show the running daemon's devices, outputs, links and backlog, and everything that it has
dropped. The exit status is 69 if the daemon cannot be reached.

*--json*
	print everything, zeros too, as one JSON object

## sensorgw watch [--plain] [--count N] [--socket PATH]

Follow the daemon's devices, values, links and backlog, once a second, with the worst
machine first. q quits, d changes the detail and the arrow keys scroll. In a pipe it
prints plain lines.

```
Example: sensorgw watch | grep pump
```

*--plain*
	print plain lines even on a terminal

*--count N*
	print N snapshots as plain lines and end; with status 69 if the daemon is away

*--socket PATH*
	the daemon's view socket, so that the configuration need not be read (default: control\_socket with .view added)

## sensorgw web [--listen HOST:PORT] [--socket PATH]

Serve a live page of the machines, their trends and events, the links and the backlog,
and Prometheus metrics at /metrics. It can change nothing, and asks for no password.

```
Example: sensorgw web --listen 127.0.0.1:9000
```

*--listen HOST:PORT*
	where to serve; 0.0.0.0:8080 is every network, and port 0 any free port (default: 127.0.0.1:8080)

*--socket PATH*
	the daemon's view socket, so that the configuration need not be read (default: control\_socket with .view added)

## sensorgw learn DEVICE [--seconds N] [--more]

Have the running daemon forget a machine's baseline and learn a new one, as after an
overhaul. All that the machine does until then counts as normal; only its limits are
watched.

*--seconds N*
	learn from so much running (default: the monitor's learn, or a day)

*--more*
	keep the baseline, and widen it to take in what comes

## sensorgw history DEVICE [--channels A,B] [--from T] [--to T] [--step SECONDS] [--output FILE]

Write a device's trends as CSV: the time in UTC, and each channel's minimum, mean and
maximum from then until the next step. Where there was no good value, a row of empty
cells begins a hole. It needs a history group in the configuration.

*--channels A,B*
	these channels (default: all that have a trend)

*--step SECONDS*
	a row for each so many, in whole minutes (default: 60)

*--from T*
	begin at a date (2026-12-24), a time (03:00, 2026-12-24T03:00) or an age (90m, 24h, 7d); local time unless it ends in Z (default: the oldest)

*--to T*
	end before this (default: the newest)

*--output FILE*
	write this file, and not standard output

## sensorgw events [DEVICE] [--from T] [--to T] [--json] [--capture ID] [--output FILE]

List the changes of alarm and health, learning, reloads and steps of the clock, oldest
first. A terminal gets them in local time, and a file or pipe as CSV. It needs a history
group in the configuration.

*--json*
	a line of JSON for each, with its time in ms

*--capture ID*
	write the waveform that an alarm names, as sensorgw record would

*--from T*
	begin at a date (2026-12-24), a time (03:00, 2026-12-24T03:00) or an age (90m, 24h, 7d); local time unless it ends in Z (default: the oldest)

*--to T*
	end before this (default: the newest)

*--output FILE*
	write this file, and not standard output

## sensorgw record DEVICE [--seconds N] [--channels A,B] [--raw] [--output FILE]

Write every row that a device sends from now on as CSV, with its time in UTC. It needs the
running daemon, and no broker or output. A failed value is an empty cell. Wherever rows are
missing, standard error says so. The exit status is 69 if the daemon or the device goes
before the end, and 1 if nothing came.

*--seconds N*
	stop after so long (default: at Ctrl-C)

*--channels A,B*
	these columns (default: acc\_x,acc\_y,acc\_z, in g)

*--raw*
	keep the sensor's own bytes in both directions, for sensorgw decode

*--output FILE*
	write this file, and not standard output

## sensorgw analyze [--rate HZ] [--device NAME] [--learn FILE]... FILE

Print as CSV what the daemon would make of a recording of acceleration: a row for each
window, with its figures, change and alarm. FILE is CSV too, or - for standard input.
It needs no daemon and no configuration.

```
Example: sensorgw analyze --learn january.csv today.csv
```

*--rate HZ*
	the rows a second (default: by the file's times, or else 2000)

*--device NAME*
	use the vibration and monitor settings of this configured device

*--learn FILE*
	learn the baseline from this recording; may be given many times

*--output FILE*
	write to this file

## sensorgw scan [OPTION...] [--probe PORT...]

List the serial ports, listen for Wilows and VSEWs on their default topics, and print an
entry to paste into devices for each new sensor. It publishes nothing, opens a port only
to probe it, and leaves a busy one alone. The exit status is 69 if a broker or a probed
port does not answer.

```
Examples:
  sensorgw scan --broker mqtt://127.0.0.1 --seconds 60
  sensorgw scan --probe /dev/ttyACM*
```

*--broker BROKER*
	a URL, or a name in the configuration (default: each one there)

*--seconds SECONDS*
	how long to listen to brokers (default: 5)

*--topic FILTER*
	also look for VSEWs with forced topics here, such as plant/#

*--probe*
	ask each PORT whether it is a CISS, by setting its clock; brokers are then scanned only with --broker or --topic

## sensorgw registers [--csv]

Print the Modbus map: each address in hex, zero-based, one-based and PLC
numbering, with its length, unit, ratio and offset. It reads only the
configuration file, so the daemon need not be running.

```
Example: sensorgw registers --csv > tags.csv
```

*--csv*
	print CSV with a heading row, for a spreadsheet or a tag import

## sensorgw send DEVICE ACTION [OPTION]...

Send a command (OTAC) to a Beanair Wilow, or download its datalogger.

DEVICE is a Wilow's name in the configuration, the source of a virtual Wilow, any
MAC, or "all". That is a multicast on --topic, or else on the command topic of each
Wilow in the configuration. A command sets all of its options, so one that is left
out goes back to its default. ACTION is one of:

```
  commissioning
      stop acquiring
  ldc --cycle [--tx-ratio] [--data] [--store-forward] [--ageing] [--math-ratio]
      low duty cycle: one reading each cycle
  alarm --cycle [--tx-ratio] [--data] [--store-forward] [--ageing] [--math-ratio]
      hold one reading each cycle against the alarms
  streaming --rate [--duration] [--cycle] [--data] [--store-forward] [--ageing] [--math-ratio]
      stream continuously; with a duration, once; with a cycle too, in bursts
  set --rate --duration --cycle [--data] [--store-forward] [--ageing] [--math-ratio]
      stream when an alarm threshold is crossed
  shock --rate --duration --cycle [--data] [--store-forward] [--ageing] [--math-ratio]
      stream after a shock
  shock-sensor --range --rate --threshold [--delay]
      say what a shock is
  channel --channel [--enable] [--alarms] [--offset] [--ratio]
      switch a channel; its alarms and calibration change only if given
  system [--lock] [--led] [--power] [--listen] [--diagnostic]
      set the lock, LED and power mode
  clock --host [--port] [--zone]
      set the NTP server and time zone (default: 0)
  profiles
      ask for every profile; add --wait to see them
  no-more
      let a listening device go back to sleep
  reset
      restart the device
  download [--output] [--file] [--erase] [--commission] [--when-full] [--zone] [--update-topic]
      save the datalogger as CSV, in UTC; --zone replaces the one that the device reports
  cancel-download [--when-full]
      end any download; use it to set --when-full alone
  stop-log [--when-full]
      stop logging
  erase-log [--when-full]
      erase the datalogger
  ack --part [--file]
      acknowledge a frame of a download by hand
  nack --part [--file]
      ask for such a frame again
  mqtt-start
      start the MQTT module
  mqtt-restart
      reconnect, dropping what is unpublished
  mqtt-stop
      stop the MQTT module, and so all further commands
  mqtt-client [--client-id] [--keepalive] [--protocol]
      set the client id and keep-alive
  mqtt-broker --host [--port]
      move the device to another broker
  mqtt-login [--username] [--password-file]
      set or remove the login
  mqtt-will --new-topic [--message] [--qos] [--retain] [--enable]
      set the will
  mqtt-topic --channel --new-topic [--retain] [--enable]
      set where a channel is published
  mqtt-otac-topic --new-topic [--clean-session] [--enable]
      set where commands are taken
```

The actions put, get, fetch-config, send-config and delete-config are for an ECloud
device and its cloud; see sensorgw send DEVICE put --help.

```
Examples:
  sensorgw send bridge streaming --rate 500 --duration 10 --cycle 300
  sensorgw send F4B85E00A4760000 profiles --wait 2 --broker mqtt://127.0.0.1
  sensorgw send bridge download --output bridge.csv
```

*--broker BROKER*
	a URL, or a name in the configuration (default: the device's)

*--topic TOPIC*
	where the device takes commands (default: MAC/OTAC)

*--print*
	print the command in hex, and send nothing

*--wait SECONDS*
	listen this long, and print the profiles that come in answer

*--timeout SECONDS*
	hold the command until the device listens, and give up after this much silence (default, where it is held anyway: 30, plus a known listening cycle)

*--cycle SECONDS*
	from one acquisition or report to the next

*--duration SECONDS*
	of each acquisition

*--rate HZ*
	the sampling rate

*--tx-ratio N*
	cycles to each transmission (default: 1)

*--math-ratio N*
	cycles to each math result (default: 0, for none)

*--data WHERE*
	where data goes: tx (the default), log, both or stand-alone

*--store-forward*
	on|off keep data while the broker is away (default: on) (off, on)

*--ageing N*
	how long data is kept so (default: 65535, which is without limit)

*--lock*
	on|off refuse every command but unlocking (default: off)

*--led*
	on|off the activity LED (default: on) (off, on)

*--power*
	active|sleep the power mode (default: active)

*--diagnostic N*
	cycles to each diagnostic (default: 1)

*--listen SECONDS*
	how often a sleeping device takes commands

*--range G*
	of the shock sensor

*--threshold MG*
	the acceleration that is a shock

*--delay N*
	of the shock notification (default: 0)

*--channel NAME*
	acc\_z, acc\_x, acc\_y, incl\_x, incl\_y, or for mqtt-topic, streaming

*--enable*
	on|off the channel, topic or will (default: on) (off, on)

*--alarms H1,H2,L1,L2*
	thresholds in g or degrees, from highest to lowest

*--offset NUMBER*
	calibrate: value x ratio + offset (default: 0)

*--ratio NUMBER*
	calibrate likewise (default: 1)

*--zone MINUTES*
	the device's time zone, east of UTC

*--host HOST*
	the name or IPv4 address of the NTP server or the new broker

*--port PORT*
	its port (default: 123 or 1883)

*--when-full WHAT*
	what a full datalogger leads to; if left out, the device is asked, and keeps its own (stop, keep-acquiring, commission, download-erase-restart, download-commission, download-erase-commission)

*--file N*
	the datalogger file to start at or to answer (default: 0)

*--part FRAME*
	the kind of frame to answer (first, data)

*--erase*
	erase the datalogger after a download of all its files

*--commission*
	stop acquiring before the download

*--output FILE*
	a new file for the CSV (default: standard output)

*--update-topic TOPIC*
	where the download comes (default: MAC/UPDATE)

*--client-id ID*
	the MQTT client id (default: the device makes one up)

*--keepalive SECONDS*
	the MQTT keep-alive (default: 60)

*--protocol 3.1|3.1.1*
	of MQTT (default: 3.1.1)

*--username NAME*
	the device's user name (default: none)

*--password-file FILE*
	holds its password (default: none)

*--new-topic TOPIC*
	the topic that the device is to use

*--message TEXT*
	the will (default: DEAD)

*--qos N*
	of the will (default: 0)

*--retain*
	the device is to publish it retained

*--clean-session*
	the broker is to keep no commands for it

## sensorgw send DEVICE put|get NAME | fetch-config | send-config | delete-config

Have the running daemon exchange a file or the tag configuration with ECloud, and wait
for the cloud's answer. DEVICE is an ECloud device's id, or its source's name.

```
  put NAME       upload a file from the folder ecloud-files in state_dir
  get NAME       download a file into that folder
  fetch-config   take over the cloud's tag configuration
  send-config    send the whole tag configuration again
  delete-config  delete the device and its tags in the cloud, until send-config or a restart
```

NAME may have folders, which count in the cloud alone. Files need remote\_control = "full".

```
Example: sensorgw send pump get settings/limits.csv
```

*--shared*
	use the cloud's folder for all groups, not this group's own

*--timeout SECONDS*
	how long to wait for the cloud

## sensorgw decode [OPTION]... [FILE... | HEX...]

Decode CISS, Beanair, VSEW, Modbus and ECloud frames, and detect which they are.

The input is each FILE, or the bytes given in HEX, or else standard input. It is a binary
capture, or text with a frame on each line or spread over several. Hex may have 0x, spaces,
dashes, colons or commas, and a topic in front; xxd, hexdump -C, Modbus ASCII, JSON and
what record --raw writes are read too. CSV has a line for each value. What cannot be decoded
is reported, and the exit status is then 65; noise between the frames of a serial capture is
only reported.

```
Examples:
  sensorgw decode FE 07 02 87 FF 03 00 F8 FB 7D
  mosquitto_sub -t '#' -F '%t %x' | sensorgw decode --json
```

*--json*
	print a line of JSON for each frame

*--csv*
	print CSV with a heading row

*--protocol NAME*
	do not detect it; "registers" is Modbus data without its frame (auto, ciss, beanair, vsew, modbus, registers, ecloud)

*--input FORM*
	do not detect it (auto, text, binary)

*--date FORMAT*
	what the registers of a Modbus reply begin with (epoch, long, none)

*--formula NAME*
	convert each of those registers, as a channel's formula does (linear, inc-30, inc-90, hi-inc-15, hi-inc-30, hi-inc-sr, ax3d-sr)

*--ratio NUMBER*
	the formula's ratio (default: 1)

*--offset NUMBER*
	the formula's offset (default: 0)

## sensorgw emulate ciss [OPTION...]

Play a Bosch CISS on a pseudo-terminal until interrupted, and print its port.
Like the sensor, it sends nothing until it is told to.

```
Example: sensorgw emulate ciss --link /tmp/ciss --replay run.csv
```

*--link PATH*
	make the port a symlink here, not in a temporary folder

*--replay CSV*
	play this recording as the acceleration, over and over

*--once*
	fall silent at the end of the replay

*--seed N*
	pick another machine to measure

*--rate-error PERCENT*
	run this much fast, or slow if negative

*--noise PERCENT*
	put stray bytes before this share of the frames

*--nack PERCENT*
	refuse this share of the commands

*--failures PERCENT*
	send failure values for this share of the readings

*--silence-after SECONDS*
	fall silent this long after being configured

*--reset-after SECONDS*
	reset this long after each start

*--stop-after SECONDS*
	stop the machine after this long

*--stop-for SECONDS*
	run it again after this long (default never)

*--unbalance-after SECONDS*
	add 9 dB at its shaft speed after this long

*--bearing-after SECONDS*
	add 16 dB to its bearing tone after this long

## sensorgw emulate beanair [OPTIONS]

Play a Beanair Wilow on a rotating machine, until interrupted. It obeys OTACs, and
forgets them when it ends.

```
Example: sensorgw emulate beanair --broker mqtt://127.0.0.1 --mode ldc --cycle 5
```

*--broker BROKER*
	A URL, or a broker's name in the configuration; needless if that has only one

*--mac MAC*
	The device's MAC, if not F4B85E00A4760000

*--channels N*
	How many of Z, X, Y, Inc X and Inc Y it has

*--mode MODE*
	The mode that it starts in (streaming, ldc, alarm, burst, set, shock, commissioning)

*--rate HZ*
	The rate of its streams

*--cycle SECONDS*
	The time between readings or bursts

*--duration SECONDS*
	The length of a burst or event

*--shock-threshold G*
	What counts as a shock; 1.06 lets the machine cause some

*--log*
	Fill its datalogger too, in a temporary file

*--remote-control LEVEL*
	What OTACs may change (none, measurement, full)

*--noise SHARE*
	Send a broken frame before this share of the data frames, from 0 to 1

*--replay SHARE*
	Send this share of them twice

*--gaps SHARE*
	Lose this share of them

*--silence SECONDS*
	Measure for this long, then nothing for as long, in turns

*--reset SECONDS*
	Restart this often

*--stop-after SECONDS*
	stop the machine after this long

*--stop-for SECONDS*
	run it again after this long (default never)

*--unbalance-after SECONDS*
	add 9 dB at its shaft speed after this long

*--bearing-after SECONDS*
	add 16 dB to its bearing tone after this long

## sensorgw emulate vsew [OPTION...]

Play a VSEW\_mk4 on a broker until interrupted. It obeys Settings.

```
Example: sensorgw emulate vsew --broker mqtt://127.0.0.1 --record rms --history 3600
```

*--broker BROKER*
	a URL, or a broker's name in the configuration

*--client-id ID*
	its name in standard topics (default CI0042)

*--publish-topic TOPIC*
	send everything on this forced topic

*--subscribe-topic TOPIC*
	take Settings from this forced topic

*--record KIND*
	rms, peaks or raw (default), until Settings come

*--velocity*
	measure velocity instead of acceleration

*--manifest HEX*
	record just this, such as 416D, in place of the last two

*--interval SECONDS*
	between frames of rms or peaks, in steps of 0.125 (default 1)

*--rate HZ*
	the sampling rate (default 1000)

*--every SECONDS*
	between reports (default 1)

*--history SECONDS*
	start with this much in memory, and send it in a burst

*--clock-error SECONDS*
	run this far behind the true time, and report so

*--noise PERCENT*
	send a damaged copy before this share of the messages

*--replay PERCENT*
	send this share of the messages twice

*--reset-every SECONDS*
	forget what was sent, and send the whole memory again

*--silence-after SECONDS*
	stop reporting, but go on recording

*--silence-for SECONDS*
	report again after this long (default never)

*--seed N*
	pick another machine to measure

*--stop-after SECONDS*
	stop the machine after this long

*--stop-for SECONDS*
	run it again after this long (default never)

*--unbalance-after SECONDS*
	add 9 dB at its shaft speed after this long

*--bearing-after SECONDS*
	add 16 dB to its bearing tone after this long

; END

# EXIT STATUS

*0*
	Success.

*64*
	A mistake on the command line.

*65*
	A mistake in a recording or another input file.

*69*
	The daemon, a broker or a device could not be reached.

*78*
	A mistake in the configuration.

Any other status is another failure, which is explained on standard error.

# SEE ALSO

*sensorgw.conf*(5), *sensorgwd*(8), /usr/share/doc/sensorgw
