#include "io/store.h"

#include "io/file.h"
#include "io/job.h"
#include "io/log.h"

#include <ctype.h>
#include <dirent.h>
#include <fnmatch.h>

#define DOCUMENT_MAX MIB
#define RETRY_AFTER (10 * SEC)
#define SAFETY_POLL (100 * MSEC)

enum { NAME_MAX_SIZE = 200 }; /* once escaped */

struct document {
    TAILQ_ENTRY(document) entry;
    char *path;
    char *text;        /* the newest, or NULL */
    bool is_unsaved;   /* that text is not on disk yet */
    int64_t behind_ns; /* it waits for the data up to this time, if that is not 0 */
    const char *fault; /* why the file must be set aside before anything is written, or NULL */
};

struct store {
    struct loop *loop;
    char *folder;
    TAILQ_HEAD(, document) documents;
    struct timer timer;
    bool (*is_safe)(void *context, int64_t by_ns);
    void *safety_context;

    struct job job;
    struct document *writing;
    char *text; /* the job's own copy */
    int result;

    int error; /* of the last write */
    uint64_t writes;
};

/* A name too long for a file keeps its start, and ends with its hash. */
static char *path_of(const struct store *store, const char *name)
{
    char escaped[NAME_MAX_SIZE + 24];
    size_t size = 0;
    const char *c = name;

    for (; *c && size < NAME_MAX_SIZE; c++) {
        if (isalnum((unsigned char)*c) || *c == '-' || *c == '_')
            escaped[size++] = *c;
        else if (*c == '/' && size > 0)
            escaped[size++] = '.';
        else
            size += (size_t)snprintf(escaped + size, 4, "%%%02X", (unsigned char)*c);
    }
    escaped[size] = '\0';
    if (*c)
        snprintf(escaped + size, 20, "+%016llx", (unsigned long long)hash_text(HASH_SEED, name));
    return text_new("%s/%s.json", store->folder ? store->folder : "", escaped);
}

/* Takes over `path`. */
static struct document *document_at(struct store *store, char *path)
{
    AUTO_FREE char *own = path;
    struct document *document;

    if (!own)
        return NULL;
    TAILQ_FOREACH (document, &store->documents, entry)
        if (streq(document->path, own))
            return document;
    document = calloc(1, sizeof *document);
    if (document) {
        document->path = TAKE(own);
        TAILQ_INSERT_TAIL(&store->documents, document, entry);
    }
    return document;
}

static void write_text(struct job *job)
{
    struct store *store = CONTAINER_OF(job, struct store, job);

    store->result = folder_make(store->folder, 0700);
    if (store->result == 0)
        store->result = file_replace(store->writing->path, store->text, strlen(store->text));
}

static void write_next(struct store *store);

static void on_written(struct job *job)
{
    struct store *store = CONTAINER_OF(job, struct store, job);
    struct document *document = store->writing;
    AUTO_FREE char *text = TAKE(store->text);

    if (store->result < 0 && store->result != store->error)
        log_errno(store->result, "state", "changes will not outlast a restart; cannot write %s",
                  document->path);
    store->error = store->result;
    /* To the back, so that neither a busy document nor a failing one holds up the rest. */
    TAILQ_REMOVE(&store->documents, document, entry);
    TAILQ_INSERT_TAIL(&store->documents, document, entry);
    if (store->result < 0) {
        timer_start(&store->timer, RETRY_AFTER);
        return;
    }
    store->writes++;
    document->is_unsaved = document->text && !streq(document->text, text);
    write_next(store);
}

static void set_aside(struct job *job)
{
    struct store *store = CONTAINER_OF(job, struct store, job);

    store->result = file_set_aside(store->writing->path);
    file_prune_aside(store->writing->path, DOCUMENT_MAX);
}

static void on_set_aside(struct job *job)
{
    struct store *store = CONTAINER_OF(job, struct store, job);
    const char *path = store->writing->path, *fault = TAKE(store->writing->fault);

    if (store->result < 0)
        log_errno(store->result, "state", "%s %s and is ignored; cannot rename it", path, fault);
    else
        log_error("state", "%s %s; it is kept as %s.damaged-%d", path, fault, path, store->result);
    write_next(store);
}

static bool may_write(struct store *store, const struct document *document)
{
    if (!document->behind_ns || !store->is_safe ||
        store->is_safe(store->safety_context, document->behind_ns))
        return true;
    timer_start(&store->timer, SAFETY_POLL);
    return false;
}

static void write_next(struct store *store)
{
    if (!store->folder || job_is_running(&store->job))
        return;
    TAILQ_FOREACH (store->writing, &store->documents, entry)
        if (store->writing->fault ||
            (store->writing->is_unsaved && may_write(store, store->writing)))
            break;
    if (!store->writing)
        return;
    if (store->writing->fault)
        job_run(&store->job, store->loop, set_aside, on_set_aside);
    else if ((store->text = strdup(store->writing->text)))
        job_run(&store->job, store->loop, write_text, on_written);
    else
        timer_start(&store->timer, RETRY_AFTER);
}

static void on_timer(struct timer *timer)
{
    write_next(CONTAINER_OF(timer, struct store, timer));
}

static int save(struct store *store, const char *name, int version, const cJSON *content,
                int64_t behind_ns)
{
    struct document *document = document_at(store, path_of(store, name));
    AUTO_FREE char *body = cJSON_PrintUnformatted(content);
    AUTO_FREE char *text =
        body ? text_new("{\"version\":%d,\"content\":%s}\n", version, body) : NULL;

    if (!document || !text)
        return -ENOMEM;
    if (strlen(text) > DOCUMENT_MAX)
        return log_errno(EFBIG, "state", "cannot keep %s", name);
    if (document->text && streq(document->text, text))
        return 0;
    free(document->text);
    document->text = TAKE(text);
    document->is_unsaved = true;
    document->behind_ns = behind_ns;
    if (!timer_is_running(&store->timer))
        timer_start_soon(&store->timer);
    return 0;
}

int store_save(struct store *store, const char *name, int version, const cJSON *content)
{
    return save(store, name, version, content, 0);
}

int store_save_behind_data(struct store *store, const char *name, int version, const cJSON *content)
{
    return save(store, name, version, content, loop_now(store->loop));
}

void store_follow_data(struct store *store, bool (*is_safe)(void *context, int64_t by_ns),
                       void *context)
{
    store->is_safe = is_safe;
    store->safety_context = context;
}

cJSON *store_load(struct store *store, const char *name, int version)
{
    struct document *document = document_at(store, path_of(store, name));
    AUTO_JSON cJSON *whole = NULL;

    if (!document || !document->text)
        return NULL;
    whole = cJSON_Parse(document->text);
    if (json_get(whole, "content") && json_number(whole, "version", -1) == version)
        return cJSON_DetachItemFromObjectCaseSensitive(whole, "content");
    document->fault = json_get(whole, "content") ? "is of another format version" : "is damaged";
    document->is_unsaved = false;
    free(TAKE(document->text));
    write_next(store);
    return NULL;
}

static void read_document(struct store *store, const char *file_name)
{
    struct document *document = document_at(store, text_new("%s/%s", store->folder, file_name));
    int r = document ? file_read(document->path, DOCUMENT_MAX, &document->text, NULL) : -ENOMEM;

    if (r < 0)
        log_errno(r, "state", "cannot read %s/%s", store->folder, file_name);
}

/* All at the start, since a part that a reload adds must not wait for the disk. */
static void read_documents(struct store *store)
{
    DIR *folder = opendir(store->folder);

    if (!folder) {
        if (errno != ENOENT && errno != ENOTDIR)
            log_errno(errno, "state", "cannot read %s", store->folder);
        return;
    }
    for (const struct dirent *file = readdir(folder); file; file = readdir(folder))
        if (fnmatch("*.json", file->d_name, 0) == 0)
            read_document(store, file->d_name);
    closedir(folder);
}

void store_report(const struct store *store, cJSON *report)
{
    json_add_text(report, "problem", store->error ? strerror(-store->error) : NULL);
    json_add_count(report, "counters", "writes", store->writes);
}

int store_open(struct store **result, struct loop *loop, const char *folder)
{
    AUTO_FREE struct store *store = malloc(sizeof *store);

    if (!store)
        return -ENOMEM;
    *store = (struct store){ .loop = loop, .folder = folder ? text_new("%s/state", folder) : NULL };
    if (folder && !store->folder)
        return -ENOMEM;
    TAILQ_INIT(&store->documents);
    timer_init(&store->timer, loop, on_timer);
    if (folder)
        read_documents(store);
    *result = TAKE(store);
    return 0;
}

void store_close(struct store *store)
{
    struct document *document;

    if (!store)
        return;
    write_next(store);
    job_finish(&store->job);
    timer_stop(&store->timer);
    TAILQ_FOREACH_SAFE (document, &store->documents, entry) {
        free(document->path);
        free(document->text);
        free(document);
    }
    free(store->folder);
    free(store);
}
