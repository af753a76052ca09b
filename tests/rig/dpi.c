/* The display interface behind /dev/dri/cardN; part of fakepi.c.
 *
 * It follows Linux 6.12: drm_mode.h for the calls, drm_plane.c for EBUSY, vc4_crtc.c for a flip
 * that latches between two scans, vc4_kms.c and rp1_dpi.c for the limits, and clk-bcm2835.c for the
 * divider. tests/machines holds the driver against the kernel's own vkms.
 *
 * Each scan adds a line to $FAKEPI/scans.log: start (ns), slot length (ns), torn (0/1), width, width
 * with blanking, rows, and the columns and offset of its picture in $FAKEPI/pictures. scans.py reads
 * both. A picture is stored without loss, as the numbers of the columns in which any dot differs from
 * the one on its left, and then those columns' dots. That is one pass over it, and a small write.
 */
enum { BUFFERS = 8, HDMI = 11, DPI = 17, HDMI_ID = 32, DPI_ID = 40, HDMI_CRTC = 70, DPI_CRTC = 71, CONSOLE_FB = 99 };

struct mode { uint32_t khz; uint16_t h[5], v[5]; uint32_t refresh, flags, type; char name[32]; };
static struct {
    int fd, events, count, shown, queued, is_scanning;
    int is_monitor_off;
    int64_t queued_at;
    double origin, slot;
    struct mode mode;
    struct { int memory; uint32_t pitch, rows, width; uint8_t *dots; } buffers[BUFFERS];
    pthread_t scanner;
} card = {.fd = -1};

static int is_display(const char *state) {
    char path[PATH];
    snprintf(path, PATH, "%s/display.%s", getenv("FAKEPI"), state);
    return !REAL(access)(path, F_OK);
}

static int open_log(const char *name) {
    char path[PATH];
    snprintf(path, PATH, "%s/%s", getenv("FAKEPI"), name);
    return REAL(open)(path, O_WRONLY | O_APPEND | O_CREAT | O_CLOEXEC, 0644);
}

/* Up to the Pi 4 the crystal is divided in 256ths. The Pi 5 has a PLL for it. */
static double dot_ns(uint32_t khz) {
    double crystal = setting("FAKEPI_CRYSTAL_HZ"), parent = crystal >= 2e3 * khz ? crystal : crystal == 54e6 ? 750e6 : 500e6;
    return setting("FAKEPI_PERIPHERALS") ? floor(parent / khz / 1e3 * 256) / 256 * 1e9 / parent : 1e6 / khz;
}

struct picture { uint32_t width, rows, pitch, count, *columns, *dots; };

static const uint32_t *row_of(const struct picture *p, const uint8_t *buffer, uint32_t row) {
    return (const uint32_t *)(buffer + row * p->pitch);
}

/* Reads the known columns. Returns 0, and knows more of them, if they do not hold the whole picture. */
__attribute__((optimize("O3"))) static int read_columns(struct picture *p, const uint8_t *buffer) {
    uint32_t edges[p->width], *restrict out = p->dots, known = p->count;
    memset(edges, 0, sizeof edges);
    for (uint32_t row = 0; row < p->rows; row++) {
        const uint32_t *restrict dots = row_of(p, buffer, row);
        for (size_t x = 1, end = p->width; x < end; x++) edges[x] |= dots[x] ^ dots[x - 1];
        for (size_t i = 0; i < known; i++) *out++ = dots[p->columns[i]];
    }
    edges[0] = 1;
    for (uint32_t i = 0; i < known; i++) edges[p->columns[i]] = 1;
    p->count = 0;
    for (uint32_t x = 0; x < p->width; x++) if (edges[x]) p->columns[p->count++] = x;
    return p->count == known;
}

/* By every 16th row, and other rows each time: a program that draws on the screen is soon seen. */
static int has_changed(const struct picture *p, const uint8_t *buffer, uint32_t turn) {
    for (uint32_t row = turn % 16; row < p->rows; row += 16)
        for (uint32_t i = 0; i < p->count; i++)
            if (row_of(p, buffer, row)[p->columns[i]] != p->dots[row * p->count + i]) return 1;
    return 0;
}

static int is_lit(const uint8_t *buffer, size_t size) { return *buffer || memcmp(buffer, buffer + 1, size - 1); }

static void *scan(void *unused) {
    prctl(PR_SET_NAME, "fakepi");
    prctl(PR_SET_TIMERSLACK, 1000);
    int log = open_log("scans.log"), pictures = open_log("pictures"), is_new = 1;
    uint32_t width = card.mode.h[0], total = card.mode.h[3], rows = card.mode.v[0];
    struct picture picture = {width, rows, card.buffers[0].pitch, 0, malloc(4 * width), malloc(4 * width * rows)};
    double slot = card.slot, start = card.origin;
    off64_t offset = 0;
    dprintf(log, "start\n");
    for (uint32_t sequence = 0; __atomic_load_n(&card.is_scanning, __ATOMIC_SEQ_CST); sequence++) {
        uint8_t *dots = card.buffers[card.shown - 1].dots;
        if (is_new) {
            while (!read_columns(&picture, dots)) {}
            offset = lseek64(pictures, 0, SEEK_END);
            REAL(write)(pictures, picture.columns, 4 * picture.count);
            REAL(write)(pictures, picture.dots, 4 * picture.count * rows);
        }
        int64_t end = start + rows * total * slot;
        sleep_until(end);
        is_new = has_changed(&picture, dots, sequence);
        dprintf(log, "%.0f %.3f %d %u %u %u %u %lld\n", start, slot, is_new, width, total, rows,
                picture.count, (long long)offset);
        start += card.mode.v[3] * total * slot;
        int queued = __atomic_load_n(&card.queued, __ATOMIC_SEQ_CST);
        if (queued && card.queued_at <= end && !is_display("stalled")) {
            /* With no counter in the hardware, drm_vblank.c divides the time by the intended scan's. */
            uint32_t step = setting("FAKEPI_COUNTS_SCANS") ? 1 : lround(slot * card.mode.khz / 1e6);
            uint32_t event[8] = {2, sizeof event, 0, 0, start / 1e9, fmod(start / 1e3, 1e6), (sequence + 1) * step, DPI_CRTC};
            card.shown = queued, is_new = 1;
            __atomic_store_n(&card.queued, 0, __ATOMIC_SEQ_CST);
            send(card.events, event, sizeof event, MSG_NOSIGNAL);
        }
    }
    dprintf(log, is_lit(card.buffers[card.shown - 1].dots, picture.pitch * rows) ? "cut\n" : "stop\n");
    free(picture.columns);
    free(picture.dots);
    REAL(close)(log);
    REAL(close)(pictures);
    return unused;
}

static int open_card(void) {
    int pair[2];
    if (card.fd >= 0) return errno = EBUSY, -1;
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, pair)) return -1;
    card.events = pair[1];
    return card.fd = pair[0];
}

static void note(const char *name, const char *text) {
    int log = open_log(name);
    dprintf(log, "%s\n", text);
    REAL(close)(log);
}

/* rp1dpi_hw_stop waits 100 ms for the scan to end. If it does not, the next start may hang. */
static void stop_scanning(void) {
    if (!__atomic_exchange_n(&card.is_scanning, 0, __ATOMIC_SEQ_CST)) return;
    double scan_ns = card.slot * card.mode.h[3] * card.mode.v[3];
    if (!setting("FAKEPI_PERIPHERALS") && scan_ns - fmod(now() - card.origin, scan_ns) > 100e6) note("display.stalled", "");
    pthread_join(card.scanner, NULL);
}

static void close_card(void) {
    stop_scanning();
    for (int i = 0; i < card.count; i++) {
        munmap(card.buffers[i].dots, card.buffers[i].pitch * card.buffers[i].rows);
        REAL(close)(card.buffers[i].memory);
    }
    REAL(close)(card.events);
    card = (__typeof__(card)){.fd = -1};
}

static void give_ids(uint64_t list, uint32_t *room, uint32_t count, uint32_t first, uint32_t second) {
    if (*room >= count) memcpy((void *)(uintptr_t)list, (uint32_t[]){first, second}, 4 * count);
    *room = count;
}

static const struct mode monitor = {148500, {1920, 2008, 2052, 2200}, {1080, 1084, 1089, 1125}, .name = "1920x1080"};

static int get_crtc(uint32_t *field) {
    field[8] = field[3] == HDMI_CRTC ? !card.is_monitor_off : card.is_scanning;
    field[4] = field[8] * (field[3] == HDMI_CRTC ? CONSOLE_FB : card.shown);
    *(struct mode *)(field + 9) = field[3] == HDMI_CRTC ? monitor : card.mode;
    return 0;
}

static int set_monitor(uint64_t *wide, uint32_t *field) {
    int is_as_it_was = field[2] == 1 && *(uint32_t *)(uintptr_t)wide[0] == HDMI_ID && field[4] == CONSOLE_FB
        && !memcmp(field + 9, &monitor, sizeof monitor);
    if (field[8] ? !is_as_it_was : field[2]) return EINVAL;
    note("monitor", (card.is_monitor_off = !field[8]) ? "off" : "on");
    return 0;
}

static int set_crtc(uint64_t *wide, uint32_t *field) {
    struct mode *mode = (struct mode *)(field + 9);
    if (field[3] == HDMI_CRTC) return set_monitor(wide, field);
    /* On a Pi 4 the monitor has taken the one FIFO that DPI can use, and keeps it while it is on. */
    int has_the_fifo = setting("FAKEPI_CRYSTAL_HZ") == 54e6 && !card.is_monitor_off && knob("has_a_monitor", 1);
    if (has_the_fifo && !card.is_scanning) return EINVAL;
    if (field[2] != 1 || *(uint32_t *)(uintptr_t)wide[0] != DPI_ID || field[3] != DPI_CRTC) return EINVAL;
    if (!field[8] || field[4] < 1 || field[4] > card.count || mode->khz < 1000) return EINVAL;
    for (int i = 0; i < 3; i++)  /* a Pi also hangs on a vertical porch of nothing */
        if (mode->h[i] > mode->h[i + 1] || mode->v[i] >= mode->v[i + 1]) return EINVAL;
    if (mode->h[0] > card.buffers[field[4] - 1].width || mode->v[0] > card.buffers[field[4] - 1].rows) return ENOSPC;
    stop_scanning();
    card.slot = dot_ns(mode->khz) * knob("display_stretch", 1), card.origin = now();
    card.mode = *mode, card.shown = field[4], card.is_scanning = 1;
    return pthread_create(&card.scanner, NULL, scan, NULL);
}

static int create_dumb(uint64_t *wide, uint32_t *field) {
    if (card.count == BUFFERS) return ENOMEM;
    __typeof__(&card.buffers[0]) buffer = &card.buffers[card.count];
    buffer->rows = field[0];
    buffer->pitch = field[5] = (field[1] * field[2] / 8 + 127) / 128 * 128 + 128;  /* never assume it */
    buffer->memory = memfd_create("dumb", MFD_CLOEXEC);
    if (ftruncate64(buffer->memory, wide[3] = buffer->pitch * buffer->rows)) abort();
    buffer->dots = REAL(mmap64)(NULL, wide[3], PROT_READ, MAP_SHARED, buffer->memory, 0);
    field[4] = ++card.count;
    return 0;
}

static int answer_card(uint32_t request, uint64_t *wide, uint32_t *field) {
    double most = setting("FAKEPI_MOST_DOTS");
    switch (request) {
    case 0xC04064A0:  /* GETRESOURCES */
        give_ids(wide[1], &field[9], 2, HDMI_CRTC, DPI_CRTC);
        give_ids(wide[2], &field[10], 2, HDMI_ID, DPI_ID);
        return 0;
    case 0xC05064A7:  /* GETCONNECTOR */
        if (field[12] != HDMI_ID && field[12] != DPI_ID) return ENOENT;
        give_ids(wide[0], &field[10], 1, field[12] - 1, 0);
        field[11] = field[12] - 1, field[13] = field[12] == DPI_ID ? DPI : HDMI;
        return 0;
    case 0xC01464A6:  /* GETENCODER */
        field[2] = field[0] == DPI_ID - 1 ? DPI_CRTC * card.is_scanning : HDMI_CRTC * !card.is_monitor_off;
        field[3] = field[0] == DPI_ID - 1 ? 2 : 1;
        return 0;
    case 0xC06864A1: return get_crtc(field);
    case 0xC02064B2: return create_dumb(wide, field);
    case 0xC01064B3: wide[1] = (uint64_t)field[0] << 28; return 0;  /* MAP_DUMB */
    case 0xC01C64AE:  /* ADDFB */
        if (field[6] < 1 || field[6] > card.count) return ENOENT;
        if (field[1] > most || field[2] > most || field[4] != 32 || field[5] != 24) return EINVAL;
        if (field[3] != card.buffers[field[6] - 1].pitch) return EINVAL;
        card.buffers[field[6] - 1].width = field[1];
        field[0] = field[6];
        return 0;
    case 0xC06864A2: return is_display("taken") ? EACCES : set_crtc(wide, field);
    case 0xC01864B0:  /* PAGE_FLIP */
        if (is_display("taken")) return EACCES;
        if (field[0] != DPI_CRTC || field[1] < 1 || field[1] > card.count || field[2] != 1) return EINVAL;
        if (!card.is_scanning || __atomic_load_n(&card.queued, __ATOMIC_SEQ_CST)) return EBUSY;
        card.queued_at = now();
        __atomic_store_n(&card.queued, field[1], __ATOMIC_SEQ_CST);
        return 0;
    }
    return ENOTTY;
}

static int control_card(uint32_t request, void *argument) {
    int error = answer_card(request, argument, argument);
    return error ? (errno = error, -1) : 0;
}
