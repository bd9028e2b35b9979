/* The emulated CISS's end of the wire. */
#include "emu/emulator.h"

#include "emu/ciss.h"
#include "firmware.h"
#include "io/file.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <termios.h>

#define BOOT_TIME (300 * MSEC)
#define CATCH_UP_MAX (2 * SEC) /* after a longer stop of our process, readings are missing */
#define WAIT_FOR_READER (20 * MSEC)

struct emulated_ciss {
    const char *name;
    int master, slave; /* holding the slave spares the master a hang-up between readers */
    char slave_path[32];
    struct watch watch;
    struct timer timer;
    struct firmware firmware;
    struct ciss_framer framer;
    uint8_t output[4 * KIB];
    struct writer out; /* over `output`: what the pty has yet to take */
    char link[];
};

static bool link_is_ours(const struct emulated_ciss *ciss)
{
    char target[sizeof ciss->slave_path] = "";

    return readlink(ciss->link, target, sizeof target - 1) > 0 && streq(target, ciss->slave_path);
}

static void unplug(struct emulated_ciss *ciss)
{
    if (ciss->master >= 0 && link_is_ours(ciss))
        unlink(ciss->link);
    watch_stop(&ciss->watch);
    close_fd(&ciss->master);
    close_fd(&ciss->slave);
}

static int open_pty(struct emulated_ciss *ciss)
{
    struct termios terminal;

    ciss->master = posix_openpt(O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC);
    if (ciss->master < 0 || unlockpt(ciss->master) < 0 ||
        ptsname_r(ciss->master, ciss->slave_path, sizeof ciss->slave_path) != 0)
        return -errno;
    ciss->slave = open(ciss->slave_path, O_RDWR | O_NOCTTY | O_CLOEXEC);
    if (ciss->slave < 0 || tcgetattr(ciss->slave, &terminal) < 0)
        return -errno;
    cfmakeraw(&terminal);
    return tcsetattr(ciss->slave, TCSANOW, &terminal) < 0 ? -errno : 0;
}

/* A symlink that a killed emulator left is replaced. Any other file is not ours to remove. */
static int make_link(const struct emulated_ciss *ciss)
{
    struct stat file;

    if (lstat(ciss->link, &file) == 0 && S_ISLNK(file.st_mode))
        unlink(ciss->link);
    return symlink(ciss->slave_path, ciss->link) < 0 ? -errno : 0;
}

static void on_port(struct watch *watch, uint32_t events);

static int plug(struct emulated_ciss *ciss)
{
    struct loop *loop = ciss->timer.loop;
    int r = open_pty(ciss);

    if (r == 0)
        r = make_link(ciss);
    if (r == 0)
        r = watch_start(&ciss->watch, loop, ciss->master, EPOLLIN, on_port);
    if (r < 0) {
        unplug(ciss);
        return log_errno(r, ciss->name, "cannot make the emulated port %s", ciss->link);
    }
    ciss->framer = (struct ciss_framer){ .sender = CISS_FROM_HOST };
    ciss->out = writer_over(ciss->output, sizeof ciss->output);
    firmware_boot(&ciss->firmware, loop_now(loop));
    return 0;
}

static void reset(struct emulated_ciss *ciss)
{
    unplug(ciss);
    timer_start(&ciss->timer, BOOT_TIME);
}

static void flush(struct emulated_ciss *ciss)
{
    ssize_t written = ciss->out.size ? write(ciss->master, ciss->output, ciss->out.size) : 0;

    if (written <= 0)
        return;
    ciss->out.size -= (size_t)written;
    memmove(ciss->output, ciss->output + written, ciss->out.size);
}

static bool has_room(struct emulated_ciss *ciss)
{
    if (sizeof ciss->output - ciss->out.size < FIRMWARE_OUTPUT_MAX)
        flush(ciss);
    return sizeof ciss->output - ciss->out.size >= FIRMWARE_OUTPUT_MAX;
}

/* Send what is due. While nobody reads, the readings that do not fit are lost, as on USB. */
static void run(struct emulated_ciss *ciss)
{
    int64_t now_ns = loop_now(ciss->timer.loop), due_ns;

    while ((due_ns = firmware_due(&ciss->firmware)) <= now_ns) {
        struct writer nowhere = writer_over(ciss->output, 0);
        bool is_lost = now_ns - due_ns > CATCH_UP_MAX;

        if (!is_lost && !has_room(ciss))
            break;
        if (firmware_step(&ciss->firmware, is_lost ? &nowhere : &ciss->out) < 0) {
            reset(ciss);
            return;
        }
    }
    flush(ciss);
    if (ciss->out.size > 0 || due_ns <= now_ns)
        timer_start(&ciss->timer, WAIT_FOR_READER);
    else if (due_ns != INT64_MAX)
        timer_start_at(&ciss->timer, due_ns);
}

static void on_port(struct watch *watch, uint32_t events)
{
    struct emulated_ciss *ciss = CONTAINER_OF(watch, struct emulated_ciss, watch);
    uint8_t bytes[CISS_FRAME_MAX];
    ssize_t size = read(ciss->master, bytes, sizeof bytes);
    struct ciss_frame frame;

    ciss_framer_feed(&ciss->framer, bytes, (size_t)MAX(size, 0));
    while (ciss_framer_next(&ciss->framer, true, &frame)) {
        struct writer nowhere = writer_over(ciss->output, 0);

        if (firmware_command(&ciss->firmware, frame.payload, loop_now(watch->loop),
                             has_room(ciss) ? &ciss->out : &nowhere) < 0) {
            reset(ciss);
            return;
        }
    }
    run(ciss);
}

static void on_timer(struct timer *timer)
{
    struct emulated_ciss *ciss = CONTAINER_OF(timer, struct emulated_ciss, timer);

    if (ciss->master >= 0 || plug(ciss) == 0)
        run(ciss);
    else
        timer_start(timer, SEC);
}

void emulated_ciss_free(struct emulated_ciss *ciss)
{
    if (!ciss)
        return;
    timer_stop(&ciss->timer);
    unplug(ciss);
    free(ciss->firmware.replay.rows);
    free(ciss);
}

int emulated_ciss_new(struct emulated_ciss **result, struct loop *loop,
                      const struct ciss_emulation *emulation)
{
    size_t link_size = strlen(emulation->link) + 1;
    struct emulated_ciss *ciss = calloc(1, sizeof *ciss + link_size);
    int r = 0;

    if (!ciss)
        return log_errno(ENOMEM, emulation->name, "cannot emulate a CISS");
    ciss->name = emulation->name;
    ciss->master = ciss->slave = -1;
    ciss->firmware.quirks = emulation->quirks;
    ciss->firmware.play_once = emulation->play_once;
    machine_init(&ciss->firmware.machine, emulation->seed, loop_now(loop));
    ciss->firmware.machine.fate = emulation->quirks->fate;
    timer_init(&ciss->timer, loop, on_timer);
    memcpy(ciss->link, emulation->link, link_size);
    if (emulation->quirks->replay)
        r = replay_load(&ciss->firmware.replay, ciss->name, emulation->quirks->replay);
    if (r == 0)
        r = plug(ciss);
    if (r < 0) {
        emulated_ciss_free(ciss);
        return r;
    }
    run(ciss);
    *result = ciss;
    return 0;
}

static int start(void **emulator, struct gateway *gateway, const struct device_settings *settings)
{
    AUTO_FREE char *link = ciss_port_path(gateway, settings);
    const struct ciss_emulation emulation = {
        .name = settings->spec.name,
        .link = link,
        .quirks = CONTAINER_OF(settings, struct ciss_settings, device)->emulator,
        .seed = hash_text(HASH_SEED, settings->spec.name),
    };
    struct emulated_ciss *ciss = NULL;
    int r = link ? emulated_ciss_new(&ciss, gateway->loop, &emulation) : -ENOMEM;

    *emulator = ciss;
    return r;
}

static void stop(void *emulator)
{
    emulated_ciss_free(emulator);
}

const struct emulator_driver ciss_emulator = { .start = start, .stop = stop };
