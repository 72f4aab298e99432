/*
 * Makes the ncurses calls listed in the file named by its argument, one a line, on its terminal, and
 * reports to the file "report". It is the reference that the tests compare scrmux with.
 */
#define _XOPEN_SOURCE 700
#include <curses.h>
#include <locale.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <wchar.h>

static FILE *report;

/* One line a row. A cell is "attributes,pair,code points;", and a wide one stands once. */
static void report_window(WINDOW *window)
{
    int cursor_y, cursor_x;
    getyx(window, cursor_y, cursor_x);
    fprintf(report, "cursor %d %d\n", cursor_y, cursor_x);
    for (int y = 0; y < getmaxy(window); y++) {
        for (int x = 0; x < getmaxx(window); x++) {
            cchar_t cell;
            wchar_t text[CCHARW_MAX + 1] = {0};
            attr_t attrs = A_NORMAL;
            short pair = 0;
            mvwin_wch(window, y, x, &cell);
            getcchar(&cell, text, &attrs, &pair, NULL);
            fprintf(report, "%s%s%s%s%s%s,%d,%ls;", attrs & A_BOLD ? "b" : "", attrs & A_DIM ? "d" : "",
                    attrs & A_BLINK ? "k" : "", attrs & A_REVERSE ? "r" : "", attrs & A_UNDERLINE ? "u" : "",
                    attrs & A_ALTCHARSET ? "a" : "", pair, text);
            x += wcwidth(text[0]) == 2;
        }
        fputc('\n', report);
    }
}

static attr_t look(int attrs, int pair)
{
    return (attrs & 1 ? A_BOLD : 0) | (attrs & 2 ? A_REVERSE : 0) | (attrs & 4 ? A_UNDERLINE : 0) | COLOR_PAIR(pair);
}

static WINDOW *load_window(const char *path)
{
    FILE *file = fopen(path, "rb");
    if (!file)
        return NULL;
    WINDOW *window = getwin(file);
    fclose(file);
    return window;
}

static int call(WINDOW **window, const char *name, char *rest)
{
    char *next = rest;
    int a = (int)strtol(next, &next, 10), b = (int)strtol(next, &next, 10), c = (int)strtol(next, &next, 10);
#define IS(word) (strcmp(name, word) == 0)
    if (IS("addstr")) {
        for (char *at = rest; (at = strchr(at, '|'));)
            *at = '\n';
        return waddstr(*window, rest);
    }
    if (IS("newwin")) return (*window = newwin(a, b, 0, 0)) ? OK : ERR;
    if (IS("getwin")) return (*window = load_window(rest)) ? OK : ERR;
    if (IS("newscr")) return (*window = newscr) ? OK : ERR;
    if (IS("move")) return wmove(*window, a, b);
    if (IS("attrset")) return wattrset(*window, look(a, b)), OK;
    if (IS("bkgd")) return wbkgd(*window, look(a, b) | (chtype)c);
    if (IS("erase")) return werase(*window);
    if (IS("clrtoeol")) return wclrtoeol(*window), OK;
    if (IS("setscrreg")) return wsetscrreg(*window, a, b);
    if (IS("scrollok")) return scrollok(*window, a);
    if (IS("scrl")) return wscrl(*window, a);
    if (IS("init_pair")) return init_pair((short)a, (short)b, (short)c);
    if (IS("idlok")) return idlok(*window, TRUE), typeahead(-1), use_default_colors();
    if (IS("key")) return read(STDIN_FILENO, rest, 1) == 1 ? OK : ERR;
    if (IS("refresh")) return wrefresh(*window);
    if (IS("doupdate")) return doupdate();
    if (IS("scr_dump")) return scr_dump(rest);
    if (IS("scr_restore")) return scr_restore(rest);
    if (IS("scr_set")) return scr_set(rest);
    if (IS("report")) return report_window(*window), OK;
    return ERR;
}

int main(int argc, char **argv)
{
    FILE *script = argc == 2 ? fopen(argv[1], "r") : NULL;
    if (!script || !(report = fopen("report", "w")) || !setlocale(LC_ALL, "C.UTF-8"))
        return 2;
    /* A malformed dump can hang the loader. */
    alarm(30);
    WINDOW *window = initscr();
    start_color();
    char line[1024];
    while (fgets(line, sizeof line, script)) {
        line[strcspn(line, "\n")] = '\0';
        char *rest = line + strcspn(line, " ");
        if (*rest)
            *rest++ = '\0';
        int result = call(&window, line, rest);
        if (strcmp(line, "report") != 0)
            fputs(result == ERR ? "ERR\n" : "OK\n", report);
    }
    /* Without endwin the screen stays, as a program that hands it over leaves it. */
    reset_shell_mode();
    return fclose(report) == 0 ? 0 : 2;
}
