#include "assets.h"

#include "base.h"

/* The assembler searches the include path, which has src. */
#define EMBED(symbol, file)                                                               \
    __asm__(".pushsection .rodata\n" #symbol ":\n.incbin \"cli/web/" file "\"\n.byte 0\n" \
            ".popsection");                                                               \
    extern const char(symbol)[] __attribute__((visibility("hidden")))

/* clang-format off */
#define SCRIPTS(EACH)                                                                            \
    EACH(bands) EACH(chart) EACH(delivery) EACH(device) EACH(events) EACH(history) EACH(machine) \
    EACH(overview) EACH(page) EACH(plot) EACH(scale) EACH(scope) EACH(signal) EACH(text)         \
    EACH(trends)
/* clang-format on */
#define EMBED_SCRIPT(name) EMBED(script_##name, #name ".js");
#define SCRIPT_ASSET(name) { "/" #name ".js", "text/javascript; charset=utf-8", script_##name },

EMBED(asset_index, "index.html");
EMBED(asset_style, "page.css");
EMBED(asset_icon, "icon.svg");
SCRIPTS(EMBED_SCRIPT)

static const struct asset assets[] = { { "/", "text/html; charset=utf-8", asset_index },
                                       { "/page.css", "text/css; charset=utf-8", asset_style },
                                       { "/icon.svg", "image/svg+xml", asset_icon },
                                       SCRIPTS(SCRIPT_ASSET) };

const struct asset *asset_find(const char *path)
{
    for (size_t i = 0; i < ARRAY_SIZE(assets); i++)
        if (streq(assets[i].path, path))
            return &assets[i];
    return NULL;
}
