#include "threads.h"

#include <sanitizer/asan_interface.h>
#include <ucontext.h>

#ifndef __SANITIZE_ADDRESS__
#define __sanitizer_start_switch_fiber(...) (void)0
#define __sanitizer_finish_switch_fiber(...) (void)0
#endif

enum { THREADS_MAX = 32, STACK_SIZE = 512 * 1024 };

/* All of this ends with the daemon's process. */
static struct coroutine {
    ucontext_t context;
    void *(*function)(void *);
    void *argument;
    int64_t due_ns; /* NEVER once it has ended */
    bool is_used;
    char stack[STACK_SIZE];
} threads[THREADS_MAX], *running;
static size_t used_end;

static struct {
    ucontext_t context;
    const void *stack;
    size_t stack_size;
} loop;

bool threads_sleep(int64_t until_ns)
{
    __attribute__((unused)) void *frames = NULL;

    if (!running)
        return false;
    running->due_ns = until_ns;
    __sanitizer_start_switch_fiber(until_ns == NEVER ? NULL : &frames, loop.stack, loop.stack_size);
    swapcontext(&running->context, &loop.context);
    __sanitizer_finish_switch_fiber(frames, NULL, NULL);
    return true;
}

static void begin(void)
{
    __sanitizer_finish_switch_fiber(NULL, &loop.stack, &loop.stack_size);
    running->function(running->argument);
    threads_sleep(NEVER);
}

static void prepare(struct coroutine *thread)
{
    getcontext(&thread->context);
    thread->context.uc_stack = (stack_t){ .ss_sp = thread->stack, .ss_size = STACK_SIZE };
    makecontext(&thread->context, begin, 0);
}

int pthread_create(pthread_t *id, const pthread_attr_t *attributes, void *(*function)(void *),
                   void *argument)
{
    struct coroutine *thread = threads;

    while (thread->is_used)
        if (++thread == threads + THREADS_MAX)
            return EAGAIN;
    *id = (pthread_t)(thread - threads);
    used_end = MAX(used_end, *id + 1);
    thread->is_used = true;
    thread->function = function;
    thread->argument = argument;
    thread->due_ns = now() + around(50 * USEC, 4 * MSEC);
    prepare(thread);
    return 0;
}

int64_t threads_due(void)
{
    int64_t due_ns = NEVER;

    for (size_t i = 0; i < used_end; i++)
        due_ns = MIN(due_ns, threads[i].due_ns);
    return due_ns;
}

static void resume(struct coroutine *thread)
{
    __attribute__((unused)) void *frames = NULL;

    running = thread;
    __sanitizer_start_switch_fiber(&frames, thread->stack, STACK_SIZE);
    swapcontext(&loop.context, &thread->context);
    __sanitizer_finish_switch_fiber(frames, NULL, NULL);
    running = NULL;
}

void threads_run(void)
{
    for (size_t i = 0; i < used_end; i++)
        if (threads[i].due_ns <= now())
            resume(&threads[i]);
}

bool threads_reap(pthread_t thread)
{
    threads[thread].is_used = threads[thread].due_ns != NEVER;
    return !threads[thread].is_used;
}
