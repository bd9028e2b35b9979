sources += files(
  'broker.c', 'connection.c', 'connection_input.c', 'direct.c', 'ending.c', 'inbox.c', 'link.c',
  'link_connect.c', 'link_input.c', 'mqtt.c', 'negotiation.c', 'packet.c', 'peer.c', 'send_path.c',
  'send_queue.c', 'sender.c', 'sender_answers.c', 'session.c', 'subscriptions.c', 'terms.c',
  'topic.c', 'url.c', 'withhold.c',
  'flow/keepalive.c', 'flow/meter.c', 'flow/pace.c', 'flow/poison.c', 'flow/refusals.c',
  'flow/retry.c', 'flow/stall.c', 'flow/window.c',
  'net/bridge.c', 'net/dial.c', 'net/http.c', 'net/password.c', 'net/tls.c', 'net/transport.c',
  'net/websocket.c',
)
