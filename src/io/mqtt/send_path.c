#include "send_path.h"

void send_path_init(struct send_path *path)
{
    *path = (struct send_path){ 0 };
    for (enum lane lane = 0; lane < LANE_COUNT; lane++)
        TAILQ_INIT(&path->waiting[lane]);
}

static void leave_line(struct path_place *place, enum lane lane)
{
    if (place->turns[lane].is_waiting)
        TAILQ_REMOVE(&place->path->waiting[lane], place, turns[lane].entry);
    place->turns[lane].is_waiting = false;
}

bool send_path_take_turn(struct path_place *place, enum lane lane)
{
    const struct path_place *first = TAILQ_FIRST(&place->path->waiting[lane]);

    if (window_has_room(&place->path->window, lane) && (!first || first == place)) {
        leave_line(place, lane);
        return true;
    }
    if (!place->turns[lane].is_waiting)
        TAILQ_INSERT_TAIL(&place->path->waiting[lane], place, turns[lane].entry);
    place->turns[lane].is_waiting = true;
    return false;
}

void send_path_pass_turn(struct path_place *place, enum lane wanted)
{
    for (enum lane lane = 0; lane < LANE_COUNT; lane++) {
        const struct path_place *first;

        if (lane != wanted)
            leave_line(place, lane);
        first = TAILQ_FIRST(&place->path->waiting[lane]);
        if (first && window_has_room(&place->path->window, lane))
            timer_start_soon(first->wake);
    }
}
