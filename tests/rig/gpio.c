/* The kernel's GPIO character device, version 2, as libgpiod uses it; part of fakepi.c.
 *
 * Each $FAKEPI/dev/gpiochipN holds its label. A line's request is a FIFO, $FAKEPI/gpio/N, from which
 * edges are read, and its lock is the claim. Beside it, N.flags says how it was asked for, and
 * N.user names somebody else who has it. Each level that is driven goes into $FAKEPI/gpio.log as:
 * GPIO, time (CLOCK_MONOTONIC ns), level. As on a Pi, a line that is let go keeps its level.
 */
#include <linux/gpio.h>
#include <sys/file.h>
#include <sys/sysmacros.h>

enum { GPIO_MAJOR = 254, GPIO_LINES = 54 };
static struct { int gpio; uint64_t flags; } requests[FDS];

static const char *gpio_file(char *path, int gpio, const char *suffix) {
    snprintf(path, PATH, "%s/gpio/%d%s", getenv("FAKEPI"), gpio, suffix);
    return path;
}

static int read_word(const char *path, char *word, size_t size) {
    FILE *file = REAL(fopen)(path, "r");
    int has_one = file && fgets(word, size, file);
    if (file) fclose(file);
    return has_one;
}

static void drive(int fd, int is_active) {
    char path[PATH];
    snprintf(path, PATH, "%s/gpio.log", getenv("FAKEPI"));
    FILE *log = REAL(fopen)(path, "a");
    int level = is_active ^ !!(requests[fd].flags & GPIO_V2_LINE_FLAG_ACTIVE_LOW);
    if (log) fprintf(log, "%d %lld %d\n", requests[fd].gpio, (long long)now(), level), fclose(log);
}

static int request_line(struct gpio_v2_line_request *wish) {
    char path[PATH], user[32];
    int gpio = wish->offsets[0], debounce_us = 0, is_active = 0;
    uint64_t flags = wish->config.flags;
    if (wish->num_lines != 1 || gpio >= GPIO_LINES) return errno = EINVAL, -1;
    for (unsigned i = 0; i < wish->config.num_attrs; i++) {
        struct gpio_v2_line_attribute *each = &wish->config.attrs[i].attr;
        if (each->id == GPIO_V2_LINE_ATTR_ID_FLAGS) flags = each->flags;
        if (each->id == GPIO_V2_LINE_ATTR_ID_DEBOUNCE) debounce_us = each->debounce_period_us;
        if (each->id == GPIO_V2_LINE_ATTR_ID_OUTPUT_VALUES) is_active = each->values & 1;
    }
    if (read_word(gpio_file(path, gpio, ".user"), user, sizeof user)) return errno = EBUSY, -1;
    mkfifo(gpio_file(path, gpio, ""), 0666);
    int fd = REAL(open)(path, O_RDWR | O_CLOEXEC);
    if (fd < 0 || fd >= FDS) abort();
    if (flock(fd, LOCK_EX | LOCK_NB)) return REAL(close)(fd), errno = EBUSY, -1;
    FILE *told = REAL(fopen)(gpio_file(path, gpio, ".flags"), "w");
    fprintf(told, "%llu %d", (unsigned long long)flags, debounce_us), fclose(told);
    strcpy(devices[fd].name, "gpioline");
    requests[fd].gpio = gpio, requests[fd].flags = flags;
    if (flags & GPIO_V2_LINE_FLAG_OUTPUT) drive(fd, is_active);
    return wish->fd = fd, 0;
}

static int control_gpio_chip(int fd, unsigned long request, void *argument) {
    char path[PATH];
    struct gpiochip_info *chip = argument;
    struct gpio_v2_line_info *line = argument;
    switch (request) {
    case GPIO_GET_CHIPINFO_IOCTL:
        *chip = (struct gpiochip_info){.lines = GPIO_LINES};
        strcpy(chip->name, devices[fd].name);
        return pread(fd, chip->label, sizeof chip->label - 1, 0) < 0 ? -1 : 0;
    case GPIO_V2_GET_LINEINFO_IOCTL:
        line->flags = GPIO_V2_LINE_FLAG_INPUT;
        if (read_word(gpio_file(path, line->offset, ".user"), line->consumer, sizeof line->consumer))
            line->flags |= GPIO_V2_LINE_FLAG_USED;
        return 0;
    case GPIO_V2_GET_LINE_IOCTL:  /* only the header's chip has anything wired to it */
        return pread(fd, path, 8, 0) == 8 && !strncmp(path, "pinctrl-", 8) ? request_line(argument) : (errno = EINVAL, -1);
    }
    return errno = ENOTTY, -1;
}

static int control_gpio_line(int fd, unsigned long request, struct gpio_v2_line_values *values) {
    if (request != GPIO_V2_LINE_SET_VALUES_IOCTL) return errno = ENOTTY, -1;
    if (!(requests[fd].flags & GPIO_V2_LINE_FLAG_OUTPUT)) return errno = EPERM, -1;
    return drive(fd, values->bits & 1), 0;
}

/* libgpiod opens only a character device that sysfs counts among the GPIO chips. */
static int is_gpio_chip(const char *path) { return path && !strncmp(path, "/dev/gpiochip", 13); }
#define AS_A_DEVICE(path, facts) \
    if (is_gpio_chip(path)) (facts)->st_mode ^= S_IFREG ^ S_IFCHR, (facts)->st_rdev = makedev(GPIO_MAJOR, 0)

char *realpath(const char *path, char *into) {
    static char *(*real)(const char *, char *);
    if (path && !strcmp(path, "/sys/dev/char/254:0/subsystem") && !into) return strdup("/sys/bus/gpio");
    /* dlsym alone finds the old version, which takes no null pointer. */
    real = real ?: dlvsym(RTLD_NEXT, "realpath", "GLIBC_2.3") ?: dlsym(RTLD_NEXT, "realpath");
    return real(path, into);
}
