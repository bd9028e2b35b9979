#include "peer.h"

struct mqtt_peer *mqtt_peer_hold(struct mqtt *mqtt, const struct broker_settings *broker)
{
    const struct broker_address *address = &broker->address;
    uint64_t key = hash_text(hash_text(HASH_SEED + address->port, address->host), broker->name);
    struct mqtt_peer *peer;

    LIST_FOREACH (peer, &mqtt->peers, entry)
        if (peer->key == key)
            break;
    if (!peer) {
        peer = calloc(1, sizeof *peer);
        if (!peer)
            return NULL;
        peer->key = key;
        send_path_init(&peer->path);
        LIST_INSERT_HEAD(&mqtt->peers, peer, entry);
    }
    peer->links++;
    return peer;
}

void mqtt_peer_release(struct mqtt_peer *peer)
{
    if (--peer->links > 0)
        return;
    LIST_REMOVE(peer, entry);
    free(peer);
}
