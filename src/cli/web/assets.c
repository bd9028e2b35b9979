#include "assets.h"

#include "base.h"

/* The assembler searches the include path, which has src. */
#define EMBED(symbol, file)                                                               \
    __asm__(".pushsection .rodata\n" #symbol ":\n.incbin \"cli/web/" file "\"\n.byte 0\n" \
            ".popsection");                                                               \
    extern const char(symbol)[] __attribute__((visibility("hidden")))

EMBED(asset_index, "index.html");
EMBED(asset_style, "page.css");
EMBED(asset_page, "page.js");
EMBED(asset_device, "device.js");
EMBED(asset_plot, "plot.js");
EMBED(asset_text, "text.js");
EMBED(asset_icon, "icon.svg");

#define SCRIPT "text/javascript; charset=utf-8"

static const struct asset assets[] = {
    { "/", "text/html; charset=utf-8", asset_index },
    { "/page.css", "text/css; charset=utf-8", asset_style },
    { "/page.js", SCRIPT, asset_page },
    { "/device.js", SCRIPT, asset_device },
    { "/plot.js", SCRIPT, asset_plot },
    { "/text.js", SCRIPT, asset_text },
    { "/icon.svg", "image/svg+xml", asset_icon },
};

const struct asset *asset_find(const char *path)
{
    for (size_t i = 0; i < ARRAY_SIZE(assets); i++)
        if (streq(assets[i].path, path))
            return &assets[i];
    return NULL;
}
