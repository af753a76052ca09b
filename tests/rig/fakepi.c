/* A Raspberry Pi's LED peripherals in software, as an LD_PRELOAD library.
 *
 * An unmodified program, with the real rpi_ws281x inside, finds a board, spidev nodes, the Pi 5's
 * /dev/ledsN, the display interface (dpi.c), the pins' levels (header.c), the GPIO chips (gpio.c),
 * and the PWM, PCM, clock and DMA registers. Each transfer takes its true wire time and is appended to $FAKEPI/wire.log as: line, start (CLOCK_MONOTONIC ns), slot length (ns),
 * torn (0/1), slots (hex).
 * No real device is opened. fakepi.py builds this file, lays out $FAKEPI and reads the log.
 */
#define _GNU_SOURCE
#undef _FILE_OFFSET_BITS  /* these would rename the calls that are replaced here */
#undef _TIME_BITS
#include <dirent.h>
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/spi/spidev.h>
#include <math.h>
#include <pthread.h>
#include <signal.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/timex.h>
#include <time.h>
#include <ucontext.h>
#include <unistd.h>

#define REAL(name) ({ static void *found; \
    (__typeof__(&name))(found ? found : (found = dlsym(RTLD_NEXT, #name))); })

enum { PATH = 512, FDS = 1024, DMA_CHANNELS = 15, BLOCK = 1 << 17 };
enum { DMA = 0x7000, PCM_CLOCK = 0x101098, PWM_CLOCK = 0x1010a0, PCM = 0x203000, PWM = 0x20c000 };
enum { ACTIVE = 1, ARMED = 6, CLOCK_ENABLED = 1 << 4, CLOCK_BUSY = 1 << 7, PCM_EMPTY = 1 << 21 };
enum { PWM_POLARITY = 1 << 4 };

static struct { char name[24]; int is_mailbox; uint32_t hz; size_t offset; } devices[FDS];
static struct { int64_t armed, start, seen, end; double slot; uint32_t *copy; } dma[DMA_CHANNELS];
static int memory_fd;  /* the board's 4 GiB of physical addresses, sparse */
static uint8_t *memory, *registers;  /* two windows on it: a 32-bit process has no room for all */
static uint32_t next_free = 0x1000000;
static double crystal_hz;

static int64_t now(void) {
    struct timespec t;
    clock_gettime(CLOCK_MONOTONIC, &t);
    return t.tv_sec * 1000000000LL + t.tv_nsec;
}

static void sleep_until(int64_t ns) {
    struct timespec t = {ns / 1000000000, ns % 1000000000};
    while (clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &t, NULL) == EINTR) {}
}

static double setting(const char *name) { return strtod(getenv(name), NULL); }

/* A figure that a test may change while the program runs. It is a link, which one call reads. */
static double knob(const char *name, double usual) {
    char path[PATH], text[32] = "";
    int before = errno;
    snprintf(path, PATH, "%s/%s", getenv("FAKEPI"), name);
    double value = readlink(path, text, sizeof text - 1) > 0 ? strtod(text, NULL) : usual;
    return errno = before, value;
}

static const char *on_board(const char *path, char *buffer) {
    static const char *const faked[] = {
        "/dev/spidev", "/dev/mem", "/dev/gpiomem", "/dev/vcio", "/proc/cpuinfo",
        "/proc/device-tree", "/sys/firmware/devicetree", "/sys/module/spidev",
        "/dev/gpiochip", "/run/systemd/timesync", "/sys/class/rtc", "/sys/devices/system/cpu/cpufreq",
        "/dev/leds", "/sys/module/snd_bcm2835", "/boot/firmware", "/proc/sys/kernel/osrelease",
        "/dev/dri", "/sys/class/drm", "/sys/module/drm_kms_helper",
        "/sys/class/dma", "/sys/class/hwmon", "/sys/class/thermal", "/run/pixelbridge-",
        "/etc/modprobe.d", "/etc/sysctl.d", "/etc/udev/rules.d",
        "/etc/systemd/system", "/etc/pixelbridge", "/opt/pixelbridge/share"};
    for (size_t i = 0; path && i < sizeof faked / sizeof *faked; i++)
        if (!strncmp(path, faked[i], strlen(faked[i]))) {
            snprintf(buffer, PATH, "%s%s", getenv("FAKEPI"), path);
            return buffer;
        }
    return path;
}

static void record(const char *line, int64_t start, double slot, int torn, const uint8_t *bits, size_t n) {
    char path[PATH], *text = malloc(2 * n + 128);
    char *at = text + sprintf(text, "%s %lld %.3f %d ", line, (long long)start, slot, torn);
    for (size_t i = 0; i < n; i++) {
        *at++ = "0123456789abcdef"[bits[i] >> 4];
        *at++ = "0123456789abcdef"[bits[i] & 15];
    }
    *at++ = '\n';
    snprintf(path, PATH, "%s/wire.log", getenv("FAKEPI"));
    int fd = REAL(open)(path, O_WRONLY | O_APPEND);
    if (fd >= 0) { REAL(write)(fd, text, at - text); REAL(close)(fd); }
    free(text);
}

/* The transfer that each SPI or PIO line is sending, for header.c. */
static struct { char line[24]; int64_t start; double slot; size_t size; uint8_t bits[1 << 19]; } live[10];

static void go_live(const char *line, int64_t start, double slot, const uint8_t *bits, size_t n) {
    static pthread_mutex_t turn = PTHREAD_MUTEX_INITIALIZER;
    __typeof__(&live[0]) own = live;
    pthread_mutex_lock(&turn);
    while (own->line[0] && strcmp(own->line, line)) own++;
    own->size = 0, own->start = start, own->slot = slot;
    strcpy(own->line, line), memcpy(own->bits, bits, n);
    __atomic_store_n(&own->size, n, __ATOMIC_SEQ_CST);
    pthread_mutex_unlock(&turn);
}

static int level_on_line(const char *line, int64_t at) {
    for (__typeof__(&live[0]) each = live; each->line[0]; each++) {
        if (strcmp(each->line, line) || !each->size || at < each->start) continue;
        size_t slot = (at - each->start) / each->slot;
        return slot < 8 * each->size && each->bits[slot / 8] >> (7 - slot % 8) & 1;
    }
    return 0;
}

/* ---- PWM and PCM, fed by DMA ---- */

static uint32_t *reg(uint32_t offset) { return (uint32_t *)(registers + offset); }
static uint32_t *bus(uint32_t address) { return (uint32_t *)(memory + (address & 0x3fffffff)); }

static void step_dma(int channel) {
    volatile uint32_t *status = reg(DMA + 0x100 * channel);
    __typeof__(&dma[0]) d = &dma[channel];
    if (!d->copy && !(*status & ACTIVE)) return;
    uint32_t *block = bus(status[1]), *source = bus(block[1]), size = block[3];
    int lanes = (block[2] & 0xfff000) == PWM ? 2 : 1, words = size / 4 / lanes;
    if (!d->copy) {
        d->slot = (reg(lanes == 2 ? PWM_CLOCK : PCM_CLOCK)[1] >> 12 & 0xfff) * 1e9 / crystal_hz;
        d->seen = now();
        d->start = d->armed ? d->armed : d->seen;
        d->end = d->start + words * 32 * d->slot;
        d->copy = memcpy(malloc(size), source, size);
    }
    if (now() < d->end) return;
    int torn = memcmp(d->copy, source, size) != 0 || d->armed > d->seen;
    uint32_t *copy = d->copy, *lane_words = malloc(size);
    d->copy = NULL;
    *status = 0;
    for (int lane = 0; lane < lanes; lane++) {
        uint32_t inverts = lanes == 2 && *reg(PWM) & PWM_POLARITY << 8 * lane ? ~0u : 0;
        for (int i = 0; i < words; i++) lane_words[i] = __builtin_bswap32(copy[i * lanes + lane]) ^ inverts;
        record(lanes == 1 ? "pcm" : lane ? "pwm1" : "pwm0", d->start, d->slot, torn,
               (uint8_t *)lane_words, words * 4);
    }
    free(lane_words);
    free(copy);
}

static void *run_board(void *unused) {
    prctl(PR_SET_NAME, "fakepi");
    prctl(PR_SET_TIMERSLACK, 1000);
    for (;; sleep_until(now() + 60000)) {
        for (uint32_t clock = PCM_CLOCK; clock <= PWM_CLOCK; clock += 8) {
            uint32_t control = __atomic_load_n(reg(clock), __ATOMIC_SEQ_CST);
            if (control & CLOCK_ENABLED) __sync_bool_compare_and_swap(reg(clock), control, control | CLOCK_BUSY);
        }
        __sync_fetch_and_or(reg(PCM), PCM_EMPTY);
        for (int channel = 0; channel < DMA_CHANNELS; channel++) step_dma(channel);
    }
    return unused;
}

static void power_on(void) {
    pthread_t thread;
    crystal_hz = setting("FAKEPI_CRYSTAL_HZ");
    memory_fd = memfd_create("fakepi", MFD_CLOEXEC);
    if (ftruncate64(memory_fd, 1LL << 32)) abort();
    registers = mmap64(NULL, 1 << 24, PROT_READ | PROT_WRITE, MAP_SHARED, memory_fd, setting("FAKEPI_PERIPHERALS"));
    memory = mmap64(NULL, 1 << 29, PROT_READ | PROT_WRITE, MAP_SHARED, memory_fd, 0);
    pthread_create(&thread, NULL, run_board, NULL);
}

/* rpi_ws281x sleeps between arming a channel and starting it: that dates the start exactly. */
int usleep(useconds_t us) {
    int result = REAL(usleep)(us);
    int64_t woke = now();  /* first: another thread may start its channel while we look at it */
    for (int channel = 0; memory && channel < DMA_CHANNELS; channel++)
        if (*reg(DMA + 0x100 * channel) == ARMED) dma[channel].armed = woke;
    return result;
}

static int answer_mailbox(uint32_t *message) {
    if (message[2] == 0x3000c)  /* allocate: the handle is the bus address, so locking echoes it */
        message[5] = 0xc0000000 | __sync_fetch_and_add(&next_free, BLOCK);
    if (message[2] == 0x3000f) madvise(bus(message[5]), BLOCK, MADV_REMOVE);  /* free */
    return 0;
}

/* ---- spidev ---- */

static ssize_t transfer(int fd, const void *data, size_t n, uint32_t hz) {
    char path[PATH];
    snprintf(path, PATH, "%s/dev/%s.stalled", getenv("FAKEPI"), devices[fd].name);
    while (!REAL(access)(path, F_OK)) sleep_until(now() + 10000000);
    snprintf(path, PATH, "%s/dev/%s", getenv("FAKEPI"), devices[fd].name);
    if (REAL(access)(path, F_OK)) return errno = ESHUTDOWN, -1;
    if (n > setting("FAKEPI_BUFSIZ")) return errno = EMSGSIZE, -1;
    uint32_t core = setting("FAKEPI_CORE_HZ"), divisor = (core + hz - 1) / hz;
    /* The kernel knows the core clock at its fastest, whatever it runs at now. */
    double slot = (divisor + divisor % 2) * 1e9 / knob("core_now_hz", setting("FAKEPI_CORE_NOW_HZ"));
    static int count;
    int held_up = count++ % (int)knob("spi_held_up_every", 1e9) == 0 && knob("spi_held_up_every", 0);
    int64_t start = now();
    go_live(devices[fd].name, start, slot, data, n);
    record(devices[fd].name, start, slot, 0, data, n);
    sleep_until(start + (int64_t)(n * 8 * slot) + held_up * 20000000);
    return n;
}

static int control_spi(int fd, unsigned long request, void *argument) {
    struct spi_ioc_transfer *message = argument;
    switch (request) {
    case SPI_IOC_WR_MAX_SPEED_HZ: devices[fd].hz = *(uint32_t *)argument; return 0;
    case SPI_IOC_RD_MAX_SPEED_HZ: *(uint32_t *)argument = devices[fd].hz; return 0;
    case SPI_IOC_RD_BITS_PER_WORD: *(uint8_t *)argument = 8; return 0;
    case SPI_IOC_RD_MODE: case SPI_IOC_RD_LSB_FIRST: *(uint8_t *)argument = 0; return 0;
    case SPI_IOC_WR_MODE: case SPI_IOC_WR_MODE32: case SPI_IOC_WR_BITS_PER_WORD:
    case SPI_IOC_WR_LSB_FIRST: return 0;
    case SPI_IOC_MESSAGE(1):
        return transfer(fd, (void *)(uintptr_t)message->tx_buf, message->len,
                        message->speed_hz ? message->speed_hz : devices[fd].hz);
    }
    return errno = ENOTTY, -1;
}

/* ---- the Pi 5's ws2812-pio driver ---- */

enum { PIO_STRIPS = 4, PIO_MOST_LEDS = 8192, PIO_SLOT_NS = 125, PIO_SLOTS_PER_BIT = 10 };
static struct { uint8_t pixels[4 * PIO_MOST_LEDS]; int64_t idle_from; } pio[PIO_STRIPS];

/* The device file holds the overlay: LEDs, colours, brightness, and whether 0 passes through. */
static ssize_t write_leds(int fd, const void *data, size_t n) {
    char path[PATH];
    size_t leds, colours;
    int brightness, passes, error = 0;
    snprintf(path, PATH, "%s/dev/%s", getenv("FAKEPI"), devices[fd].name);
    FILE *overlay = REAL(fopen)(path, "r");
    if (!overlay) return errno = ENODEV, -1;
    if (fscanf(overlay, "%zu %zu %d %d", &leds, &colours, &brightness, &passes) != 4) abort();
    fclose(overlay);

    __typeof__(&pio[0]) strip = &pio[devices[fd].name[4] - '0'];
    size_t size = 4 * leds, *offset = &devices[fd].offset;
    if (*offset + n > size) error = n > size ? EFBIG : ENOSPC, n = size - *offset;
    memcpy(strip->pixels + *offset, data, n);
    *offset += n;
    memset(strip->pixels + *offset, 0, size - *offset);

    size_t slot = 0, length = leds * colours * PIO_SLOTS_PER_BIT;
    uint8_t *slots = calloc(length, 1);
    for (size_t i = 0; i < leds * colours; i++) {
        int level = strip->pixels[i / colours * 4 + "\1\0\2\3"[i % colours]];  /* G, R, B, W */
        if (brightness || !passes) level = lround(255 * pow(level * brightness / 255 / 255.0, 1 / .45));
        for (int bit = 7; bit >= 0; bit--, slot += PIO_SLOTS_PER_BIT)
            for (size_t high = slot; high < slot + (level >> bit & 1 ? 7 : 3); high++)
                slots[high / 8] |= 0x80 >> high % 8;
    }
    /* The write returns at once. A short one is sent 50 ms later, and frames queue 50 us apart. */
    int64_t start = now() + (*offset < size ? 50000000 : 0);
    if (start < strip->idle_from) start = strip->idle_from;
    strip->idle_from = start + slot * PIO_SLOT_NS + 50000;
    go_live(devices[fd].name, start, PIO_SLOT_NS, slots, length);
    record(devices[fd].name, start, PIO_SLOT_NS, 0, slots, length);
    free(slots);
    return error ? (errno = error, -1) : (ssize_t)n;
}

/* systemd resolves a class of devices as it starts a service, and PIO's comes only with its probe. */
static int is_denied_pio;
__attribute__((constructor)) static void enter_the_sandbox(void) {
    char buffer[PATH];
    is_denied_pio = getenv("NOTIFY_SOCKET") && REAL(access)(on_board("/dev/leds0", buffer), F_OK);
}

#include "dpi.c"
#include "header.c"
#include "gpio.c"

/* ---- the libc calls that lead to the board ---- */

static int is_node(int fd, const char *kind) {
    return fd >= 0 && fd < FDS && !strncmp(devices[fd].name, kind, strlen(kind));
}
static int is_spi(int fd) { return is_node(fd, "spidev"); }

int open(const char *path, int flags, ...) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    char buffer[PATH];
    va_list rest;
    va_start(rest, flags);
    mode_t mode = va_arg(rest, mode_t);
    va_end(rest);
    if (!strncmp(path, "/dev/gpiomem", 12) && (flags & O_ACCMODE) == O_RDONLY) return open_header(path);
    if (is_denied_pio && !strncmp(path, "/dev/leds", 9) && !REAL(access)(on_board(path, buffer), F_OK))
        return errno = EPERM, -1;
    if (!strcmp(path, "/dev/mem") || !strcmp(path, "/dev/gpiomem"))
        return pthread_once(&once, power_on), dup(memory_fd);
    int fd = REAL(open)(on_board(path, buffer), flags, mode);
    if (fd >= 0 && !strncmp(path, "/dev/dri/card", 13)) return REAL(close)(fd), open_card();
    if (fd < 0 || fd >= FDS) return fd;
    devices[fd] = (__typeof__(devices[0])){.is_mailbox = !strcmp(path, "/dev/vcio"), .hz = 125000000};
    if (!strncmp(path, "/dev/spidev", 11) || !strncmp(path, "/dev/leds", 9) || is_gpio_chip(path))
        snprintf(devices[fd].name, sizeof devices[fd].name, "%s", path + 5);
    return fd;
}
int open64(const char *path, int flags, ...) __attribute__((alias("open")));

int close(int fd) {
    if (fd == card.fd) close_card();
    if (fd == header.fd) header.fd = -1;
    if (fd >= 0 && fd < FDS) memset(&devices[fd], 0, sizeof devices[fd]);
    return REAL(close)(fd);
}

ssize_t write(int fd, const void *data, size_t n) {
    if (is_node(fd, "leds")) return write_leds(fd, data, n);
    return is_spi(fd) ? transfer(fd, data, n, devices[fd].hz) : REAL(write)(fd, data, n);
}

int ioctl(int fd, unsigned long request, ...) {
    va_list rest;
    va_start(rest, request);
    void *argument = va_arg(rest, void *);
    va_end(rest);
    if (fd == card.fd) return control_card((uint32_t)request, argument);
    if (is_node(fd, "gpiochip")) return control_gpio_chip(fd, (uint32_t)request, argument);
    if (is_node(fd, "gpioline")) return control_gpio_line(fd, (uint32_t)request, argument);
    if (is_spi(fd)) return control_spi(fd, (uint32_t)request, argument);
    if (fd >= 0 && fd < FDS && devices[fd].is_mailbox) return answer_mailbox(argument);
    return REAL(ioctl)(fd, request, argument);
}

void *mmap64(void *at, size_t length, int protection, int flags, int fd, off64_t offset) {
    if (fd >= 0 && fd == header.fd) return map_header();
    if (fd >= 0 && fd == card.fd) fd = card.buffers[(offset >> 28) - 1].memory, offset = 0;
    return REAL(mmap64)(at, length, protection, flags, fd, offset);
}

#define REDIRECT(type, name, second) \
    type name(const char *path, second other) { char buffer[PATH]; return REAL(name)(on_board(path, buffer), other); }
REDIRECT(FILE *, fopen, const char *)
REDIRECT(FILE *, fopen64, const char *)
REDIRECT(int, access, int)
REDIRECT(int, mkdir, mode_t)

#define REDIRECT_STAT(name, type) int name(const char *path, type *facts) { \
    char buffer[PATH]; \
    if (REAL(name)(on_board(path, buffer), facts)) return -1; \
    AS_A_DEVICE(path, facts); \
    return 0; }
REDIRECT_STAT(stat, struct stat)
REDIRECT_STAT(stat64, struct stat64)
int lstat(const char *path, struct stat *facts) { return is_gpio_chip(path) ? stat(path, facts) : REAL(lstat)(path, facts); }
/* Wheels are built against an older libc, which has these names. */
int __xstat(int version, const char *path, struct stat *facts) { return stat(path, facts); }
int __lxstat(int version, const char *path, struct stat *facts) { return lstat(path, facts); }
#if __TIMESIZE == 32  /* the names that a 32-bit program with 64-bit time calls */
int __ioctl_time64(int fd, unsigned long request, ...) __THROW __attribute__((alias("ioctl")));
REDIRECT(int, __stat64_time64, void *)
#endif

int unlink(const char *path) {
    char buffer[PATH];
    return REAL(unlink)(on_board(path, buffer));
}

int rename(const char *from, const char *to) {
    char one[PATH], other[PATH];
    return REAL(rename)(on_board(from, one), on_board(to, other));
}

DIR *opendir(const char *path) {
    char buffer[PATH];
    return REAL(opendir)(on_board(path, buffer));
}

/* A Pi has no clock of its own: the time of day jumps when the network comes up. */
int clock_gettime(clockid_t clock, struct timespec *time) {
    int result = REAL(clock_gettime)(clock, time);
    if (clock == CLOCK_REALTIME) time->tv_sec += llround(knob("days_off", 0) * 86400);
    return result;
}

int adjtimex(struct timex *wish) { return wish->modes ? (errno = EPERM, -1) : knob("time_is_set", 0) ? TIME_OK : TIME_ERROR; }
