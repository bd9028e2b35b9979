#include "replay.h"

#include "codec/ciss.h"
#include "emu/csv_file.h"
#include "io/log.h"

#define REPLAY_SIZE_MAX (256 * MIB)

struct replay_loading {
    struct csv_file file;
    struct replay replay;
    size_t capacity;
};

static int make_room(struct replay_loading *loading)
{
    struct replay *replay = &loading->replay;
    void *rows;

    if (replay->count < loading->capacity)
        return 0;
    loading->capacity = 2 * loading->capacity + 1024;
    rows = reallocarray(replay->rows, loading->capacity, sizeof *replay->rows);
    if (!rows)
        return -ENOMEM;
    replay->rows = rows;
    return 0;
}

static int on_row(void *context, const struct csv_format *format, const struct csv_row *row)
{
    struct replay_loading *loading = context;
    const struct csv_file *file = &loading->file;
    int r = make_room(loading);

    if (r < 0)
        return r;
    for (size_t axis = 0; axis < CSV_AXES; axis++) {
        double mg = isnan(row->g[axis]) ? CISS_ACC_FAILURE_MG : round(1000 * row->g[axis]);

        if (!(format->axis_bits >> axis & 1)) {
            log_error(file->subject, "%s:%zu: there is no %c, and a CISS has three axes; add it",
                      file->path, row->line, "xyz"[axis]);
            return -ECANCELED;
        }
        if (mg < INT16_MIN || mg > INT16_MAX) {
            log_error(file->subject,
                      "%s:%zu: %c is %.0f mg, which no CISS can send; keep within ±32767 mg",
                      file->path, row->line, "xyz"[axis], mg);
            return -ECANCELED;
        }
        loading->replay.rows[loading->replay.count][axis] = (int16_t)mg;
    }
    loading->replay.count++;
    return 0;
}

int replay_load(struct replay *replay, const char *name, const char *path)
{
    struct replay_loading loading = {
        { name, path, REPLAY_SIZE_MAX, { TIMES_IGNORED, on_row, &loading } },
    };
    int r = csv_file_read(&loading.file);

    *replay = loading.replay;
    return r == -ECANCELED ? -EBADMSG : r;
}
