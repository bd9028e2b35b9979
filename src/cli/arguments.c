/* The command line, read by tables. */
#include "cli.h"

#include <getopt.h>

enum { FLAGS_MAX = 96, FIRST_FLAG = 256, HELP_COLUMN = 26, HELP_WIDTH = 100 };

static int print_version(void)
{
    puts("sensorgw " SENSORGW_VERSION);
    return EXIT_SUCCESS;
}

static void list_commands(FILE *out, const char *synopsis, const char *noun,
                          const struct command *commands)
{
    fprintf(out, "Usage: %s\n\n", synopsis);
    for (const struct command *command = commands; command->name; command++)
        fprintf(out, "  %-11s%s\n", command->name, command->summary);
    fprintf(out, "\nEach %s has --help. --version shows the version.\n", noun);
}

/* Where the first word is. Only the configuration's option may come before it. */
static int find_word(int argc, char **argv)
{
    if (argc > 3 && (streq(argv[1], "-c") || streq(argv[1], "--config")))
        return 3;
    return argc > 2 && strncmp(argv[1], "--config=", 9) == 0 ? 2 : 1;
}

int cli_dispatch(struct cli *cli, const char *synopsis, const char *noun,
                 const struct command *commands)
{
    char **argv = cli->argv;
    int at = find_word(cli->argc, argv);
    char *word = argv[at];
    struct suggestion suggestion = { .typed = word };

    if (!word || streq(word, "--help") || streq(word, "-h") || streq(word, "help")) {
        list_commands(word ? stdout : stderr, synopsis, noun, commands);
        return word ? EXIT_SUCCESS : EX_USAGE;
    }
    if (streq(word, "--version"))
        return print_version();
    for (const struct command *command = commands; command->name; command++) {
        suggestion_consider(&suggestion, command->name);
        if (strcasecmp(word, command->name) == 0) {
            memmove(argv + 2, argv + 1, (size_t)(at - 1) * sizeof *argv);
            argv[1] = word;
            cli->argc--;
            cli->argv++;
            return command->run(cli);
        }
    }
    if (suggestion.nearest[0])
        log_error(NULL, "there is no %s \"%s\"; did you mean \"%s\"?", noun, word,
                  suggestion.nearest);
    else
        log_error(NULL, "there is no %s \"%s\"; --help lists them", noun, word);
    return EX_USAGE;
}

static void join_choices(char *text, size_t size, const char *const *choices)
{
    text[0] = '\0';
    for (size_t i = 0; choices[i]; i++)
        snprintf(text + strlen(text), size - strlen(text), "%s%s", i ? ", " : "", choices[i]);
}

static void print_option(const char *dashes, const struct flag *flag)
{
    char choices[400] = "", text[1200];
    int column =
        printf("  %s%s %s", dashes, flag->name, flag->placeholder ? flag->placeholder : "");
    char *rest = text, *word;

    if (flag->choices && !strstr(flag->help, flag->choices[0]))
        join_choices(choices, sizeof choices, flag->choices);
    snprintf(text, sizeof text, "%s%s%s%s", flag->help, *choices ? " (" : "", choices,
             *choices ? ")" : "");
    for (bool first = true; (word = strsep(&rest, " \n")); first = false) {
        if (column + (int)strlen(word) >= HELP_WIDTH || (first && column >= HELP_COLUMN))
            column = printf("\n") - 1;
        column += printf("%*s%s", MAX(HELP_COLUMN - column, 1), "", word);
    }
    putchar('\n');
}

static int print_help(const struct usage *usage)
{
    printf("Usage: sensorgw %s\n\n%s\n\nOptions:\n", usage->synopsis, usage->summary);
    for (const struct flag *flag = usage->flags; flag->name; flag++)
        print_option("--", flag);
    print_option(
        "-c, --",
        &(struct flag){ "config", "FILE", "the configuration (default: " DEFAULT_CONFIG_PATH ")" });
    print_option("-h, --", &(struct flag){ "help", NULL, "show this help" });
    return EXIT_SUCCESS;
}

static bool take_number(const struct flag *flag, const char *text)
{
    char *end;
    double number = strtod(text, &end);

    if (end == text || *end || !(number >= flag->min && number <= flag->max) ||
        (flag->integer && number != floor(number))) {
        log_error(NULL, "--%s cannot be \"%s\"; give a %snumber from %.10g to %.10g", flag->name,
                  text, flag->integer ? "whole " : "", flag->min, flag->max);
        return false;
    }
    if (flag->integer)
        *flag->integer = (int)number;
    else
        *flag->real = number;
    return true;
}

static bool take_choice(const struct flag *flag, const char *text)
{
    char choices[400];

    for (int i = 0; flag->choices[i]; i++)
        if (strcasecmp(text, flag->choices[i]) == 0) {
            *flag->choice = i;
            return true;
        }
    join_choices(choices, sizeof choices, flag->choices);
    log_error(NULL, "--%s cannot be \"%s\"; give one of %s", flag->name, text, choices);
    return false;
}

static bool take_value(const struct flag *flag, const char *text)
{
    if (flag->on)
        return *flag->on = true;
    if (flag->text)
        return (*flag->text = text) != NULL;
    if (flag->texts)
        return (flag->texts->items[flag->texts->count++] = text) != NULL;
    if (flag->choice)
        return take_choice(flag, text);
    if (!flag->mac)
        return take_number(flag, text);
    if (mac_parse(text, flag->mac) == 0)
        return true;
    log_error(NULL, "--%s cannot be \"%s\"; give 16 hex digits", flag->name, text);
    return false;
}

static void explain_option(const struct usage *usage, int letter, const char *typed)
{
    AUTO_FREE char *name =
        strndup(typed + strspn(typed, "-"), strcspn(typed + strspn(typed, "-"), "="));
    struct suggestion suggestion = { .typed = name ? name : "" };

    for (const struct flag *flag = usage->flags; flag->name; flag++)
        suggestion_consider(&suggestion, flag->name);
    if (letter == ':')
        log_error(NULL, "%s needs a value; see --help", typed);
    else if (optopt >= FIRST_FLAG)
        log_error(NULL, "--%s takes no value", suggestion.typed);
    else if (optopt)
        log_error(NULL, "there is no option -%c; see --help", optopt);
    else if (suggestion.nearest[0])
        log_error(NULL, "there is no option %s; did you mean --%s?", typed, suggestion.nearest);
    else
        log_error(NULL, "there is no option %s; see --help", typed);
}

static void list_options(const struct usage *usage, struct option options[FLAGS_MAX + 4])
{
    int count = 0;

    for (const struct flag *flag = usage->flags; flag->name; flag++, count++) {
        assert(count < FLAGS_MAX);
        options[count] = (struct option){ flag->name, flag->on ? no_argument : required_argument,
                                          NULL, FIRST_FLAG + count };
    }
    options[count++] = (struct option){ "config", required_argument, NULL, 'c' };
    options[count++] = (struct option){ "help", no_argument, NULL, 'h' };
    options[count++] = (struct option){ "version", no_argument, NULL, 'V' };
    options[count] = (struct option){ 0 };
}

bool cli_parse(struct cli *cli, const struct usage *usage)
{
    struct option options[FLAGS_MAX + 4];
    int letter;

    cli->config_path = DEFAULT_CONFIG_PATH;
    cli->exit_status = EX_USAGE;
    list_options(usage, options);
    optind = 0;
    while ((letter = getopt_long(cli->argc, cli->argv, ":c:h", options, NULL)) != -1) {
        if (letter == 'c') {
            cli->config_path = optarg;
            cli->config_given = true;
        } else if (letter == 'h' || letter == 'V') {
            cli->exit_status = letter == 'h' ? print_help(usage) : print_version();
            return false;
        } else if (letter < FIRST_FLAG) {
            explain_option(usage, letter, cli->argv[optind - 1]);
            return false;
        } else if (!take_value(&usage->flags[letter - FIRST_FLAG], optarg)) {
            return false;
        }
    }
    cli->words = cli->argv + optind;
    cli->word_count = cli->argc - optind;
    if (cli->word_count >= usage->min_words && cli->word_count <= usage->max_words)
        return true;
    log_error(NULL, "too %s arguments; usage: sensorgw %s",
              cli->word_count < usage->min_words ? "few" : "many", usage->synopsis);
    return false;
}
