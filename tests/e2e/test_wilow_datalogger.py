"""A virtual Wilow's datalogger."""

import pytest

from rig import wilow as w
from rig.ciss import row_number
from rig.wilow import MAC, Site

READY, LOGGING, STOPPED, FAILED, EMPTY = 3, 5, 6, 7, 9
FULL, DOWNLOADING, CANCELLED, DOWNLOADED = range(0x10, 0x14)
DOWNLOAD, COMMISSION_DOWNLOAD, DOWNLOAD_ERASE, _, CANCEL, ERASE, STOP = range(1, 8)
KEEP = 2


def numbers(files):
    return [row_number(x, y) for file in files for _, x, y in file.rows]


def download(wilow, action=DOWNLOAD, file=0):
    wilow.set(w.logger(KEEP, action, file), status=DOWNLOADING)
    files = wilow.download()
    wilow.profile(w.LOGGER, status=DOWNLOADED)
    return files


def test_log_only_survives_kill_9_and_downloads_exactly(rig, broker):
    site = Site(rig, broker)
    wilow = site.wilow
    assert wilow.profile(w.LOGGER).status == EMPTY
    wilow.set(w.daq(w.STREAMING, w.LOG | w.CONTINUOUS, rate=2000))
    site.feed(2000)
    site.wait_count("counters", "logged_rows", 2000)
    site.daemon.kill()
    with open(site.daemon.state_dir / f"beanair-{MAC}.datalog", "ab") as log:
        log.write(b"R\x09\0cut")
    wilow.forget()
    site.daemon.start()
    wilow.profile(w.LOGGER, status=LOGGING)
    site.feed(1008)
    files = download(wilow, COMMISSION_DOWNLOAD)
    assert numbers(files) == list(range(3008)) and len(files) >= 2
    assert (files[0].daq.mode, files[0].daq.rate) == (w.STREAMING, 2000)
    assert abs(files[0].start - files[0].arrival) < 100
    assert wilow.profile(w.DAQ).mode == w.COMMISSIONING
    assert numbers(download(wilow, file=files[-1].file)) == numbers(files[-1:])
    assert not site.client.on("+/STREAMING")
    assert wilow.set(w.logger(KEEP, ERASE), status=EMPTY).free == 200


def test_readings_are_sent_and_logged_until_logging_is_stopped(rig, broker):
    site = Site(rig, broker, 'mode = "ldc"; log = true;')
    wilow = site.wilow
    site.run()
    sent = wilow.data(3, channel=1)[:3]
    wilow.set(w.logger(KEEP, STOP), status=STOPPED)
    assert not wilow.profile(w.DAQ).options & w.LOG
    files = download(wilow)
    assert (files[0].daq.mode, files[0].daq.cycle, files[0].start) == (w.LDC, 1, sent[0].time)
    assert numbers(files)[:3] == [reading.value for reading in sent]


def test_a_frame_is_sent_again_and_a_cancelled_download_erases_nothing(rig, broker):
    site = Site(rig, broker, "log = true;")
    wilow = site.wilow
    site.feed(800)
    wilow.set(w.logger(KEEP, DOWNLOAD_ERASE))
    first = wilow.updates(2, part=1)[0]
    wilow.send(w.answer(first))
    data = wilow.updates(part=2)[0]
    wilow.send(w.answer(data, ack=False))
    assert wilow.updates(2, part=2)[1].data == data.data and data.flags == 0x12
    wilow.set(w.logger(KEEP, CANCEL), status=CANCELLED)
    wilow.set(w.logger(KEEP, DOWNLOAD, 999))
    assert "no such file" in site.daemon.log()
    assert numbers(download(wilow)) == list(range(800))


def test_what_is_logged_during_a_download_is_not_erased_with_it(rig, broker):
    site = Site(rig, broker, "log = true;")
    wilow = site.wilow
    site.feed(800)
    wilow.set(w.logger(KEEP, DOWNLOAD_ERASE), status=DOWNLOADING)
    site.feed(400)
    assert numbers(wilow.download()) == list(range(800))
    wilow.profile(w.LOGGER, status=LOGGING)
    assert numbers(download(wilow)) == list(range(800, 1200))


@pytest.mark.parametrize("strategy, mode, logs, downloads, erases", [
    (1, w.STREAMING, False, False, False),
    (2, w.STREAMING, True, False, False),
    (3, w.COMMISSIONING, True, False, False),
    (4, w.STREAMING, True, True, True),
    (5, w.COMMISSIONING, True, True, False),
    (6, w.COMMISSIONING, True, True, True),
])
def test_end_of_memory(rig, broker, strategy, mode, logs, downloads, erases):
    site = Site(rig, broker, "log = true; log_max_mb = 0.01;")
    wilow = site.wilow
    wilow.set(w.logger(strategy, 0))
    site.sensor.limit = 1200
    assert wilow.profile(w.LOGGER, status=FULL).free == 0
    if downloads:
        arrived = numbers(wilow.download())
        assert arrived == list(range(len(arrived))) and len(arrived) > 500
        wilow.profile(w.LOGGER, status=DOWNLOADED)
    if erases:
        site.wait_report(lambda report: report["details"]["log_bytes"] < 5000)
    else:
        report = site.wait_report(lambda report: report["counters"]["logged_rows"] > 500)
        assert "full" in report["problem"] and report["drops"]["log_rows_when_full"] > 0
    daq = wilow.ask(w.DAQ)
    assert (daq.mode, bool(daq.options & w.LOG)) == (mode, logs)
    assert bool(wilow.profile(w.LOGGER).free) == erases
    assert (site.daemon.state_dir / f"beanair-{MAC}.datalog").stat().st_size <= 10000


def test_a_disk_that_fails_is_reported_and_data_still_flows(rig, broker):
    site = Site(rig, broker, "log = true;")
    (obstacle := site.daemon.state_dir / f"beanair-{MAC}.datalog.new").mkdir()
    site.feed(400)
    site.wilow.profile(w.LOGGER, status=FAILED)
    site.wait_count("drops", "log_rows_unwritten", 400)
    assert len(site.wilow.rows(400)) == 400 and "datalogger" in site.report()["problem"]
    obstacle.rmdir()
    site.feed(400)
    assert numbers(download(site.wilow)) == list(range(400, 800))
