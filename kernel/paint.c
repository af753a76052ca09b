/* From levels to a wire: gather and look up, cut into packets, and draw for the display. */
#include "kernel.h"

enum { OFFSET_BITS = 24, PINS = 24, MOST_STRIPES = 12, COLUMNS_AT_A_TIME = 64 };

/* For less, another thread would take the GIL for far longer than the work lasts. */
enum { WORTH_RELEASING = 16384 };

static PyThreadState *release_gil_for(Py_ssize_t work) {
    return work >= WORTH_RELEASING ? PyEval_SaveThread() : NULL;
}

static void take_gil_back(PyThreadState *released) {
    if (released) PyEval_RestoreThread(released);
}

/* Where each die finds its level, and then its place in a table of curves. */
typedef struct {
    const uint8_t *slots;
    const uint32_t *entries;
    Py_ssize_t slot_count, dies;
} Gather;

static Gather borrow_gather(Loans *loans, PyObject *slots, PyObject *entries) {
    Gather gather = {.slot_count = ANY, .dies = ANY};
    gather.slots = borrow(loans, slots, READ, 1, &gather.slot_count);
    gather.entries = borrow(loans, entries, READ, sizeof(uint32_t), &gather.dies);
    return gather;
}

/* SIZE_MAX, which is in no table, if the die's slot is out of range. */
static inline size_t place_of(Gather gather, Py_ssize_t die) {
    uint32_t entry = gather.entries[die], offset = entry & ((1u << OFFSET_BITS) - 1);
    if (offset >= (size_t)gather.slot_count) return SIZE_MAX;
    return (entry >> OFFSET_BITS) * 256 + gather.slots[offset];
}

PyObject *look_up(PyObject *Py_UNUSED(module), PyObject *arguments) {
    PyObject *slots, *entries, *table_array;
    if (!PyArg_ParseTuple(arguments, "OOO", &slots, &entries, &table_array)) return NULL;
    Loans loans = {0};
    Gather gather = borrow_gather(&loans, slots, entries);
    Py_ssize_t places = ANY, die = 0;
    const uint8_t *table = borrow(&loans, table_array, READ, 1, &places);
    PyObject *frame = loans.has_failed ? NULL : PyBytes_FromStringAndSize(NULL, gather.dies);
    if (!require(&loans, frame, "out of memory")) return finish(&loans, NULL);

    uint8_t *steps = (uint8_t *)PyBytes_AsString(frame);
    unsigned long long total = 0;
    PyThreadState *released = release_gil_for(gather.dies);
    for (size_t place; die < gather.dies && (place = place_of(gather, die)) < (size_t)places; die++)
        total += steps[die] = table[place];
    take_gil_back(released);
    if (!require(&loans, die == gather.dies, "an entry is out of range")) return finish(&loans, frame);
    return finish(&loans, Py_BuildValue("NK", frame, total));
}

PyObject *count_levels(PyObject *Py_UNUSED(module), PyObject *arguments) {
    PyObject *slots, *entries, *counts_array;
    if (!PyArg_ParseTuple(arguments, "OOO", &slots, &entries, &counts_array)) return NULL;
    Loans loans = {0};
    Gather gather = borrow_gather(&loans, slots, entries);
    Py_ssize_t places = ANY, die = 0;
    uint32_t *counts = borrow(&loans, counts_array, WRITE, sizeof *counts, &places);
    if (loans.has_failed) return finish(&loans, NULL);

    PyThreadState *released = release_gil_for(gather.dies);
    for (size_t place; die < gather.dies && (place = place_of(gather, die)) < (size_t)places; die++)
        counts[place]++;
    take_gil_back(released);
    require(&loans, die == gather.dies, "an entry is out of range");
    return finish(&loans, Py_NewRef(Py_None));
}

PyObject *fill_packets(PyObject *Py_UNUSED(module), PyObject *arguments) {
    PyObject *packets_array, *frame_array;
    unsigned short packet_bytes, payload_at, payload_bytes, number_at;
    unsigned char number;
    if (!PyArg_ParseTuple(arguments, "OOHHHHb", &packets_array, &frame_array, &packet_bytes,
                          &payload_at, &payload_bytes, &number_at, &number))
        return NULL;
    Loans loans = {0};
    Py_ssize_t room = ANY, left = ANY;
    uint8_t *packets = borrow(&loans, packets_array, WRITE, 1, &room);
    const uint8_t *frame = borrow(&loans, frame_array, READ, 1, &left);
    bool is_sound = number_at < payload_at && payload_bytes && payload_at + payload_bytes <= packet_bytes;
    require(&loans, is_sound, "the payload does not fit a packet");
    for (Py_ssize_t start = 0; left > 0 && !loans.has_failed; start += packet_bytes) {
        Py_ssize_t length = Py_MIN(left, payload_bytes);
        if (!require(&loans, payload_at + length <= room - start, "the frame is too long")) break;
        packets[start + number_at] = number;
        memmove(packets + start + payload_at, frame, (size_t)length);
        frame += length;
        left -= length;
    }
    return finish(&loans, Py_NewRef(Py_None));
}

/* As `_Stripe` and `Canvas` in outputs/drivers/dpi/canvas.py. A column is one byte of every pin. */
typedef struct {
    int first, end, bit;
    unsigned pins;
    const uint32_t *high;
} Stripe;

typedef struct {
    int rows, row_columns, beats, slots, stripe_count;
    Py_ssize_t columns, row_dots;
    const uint8_t *lanes;
    uint32_t *dots;
    Stripe stripes[MOST_STRIPES];
} Canvas;

/* Turns a byte of each pin into a word for each bit, as three 8 x 8 transposes side by side. */
static void transpose(const Canvas *canvas, Py_ssize_t first, int count,
                      uint32_t words[8][COLUMNS_AT_A_TIME]) {
    static const uint32_t masks[] = {[4] = 0x0F0F0F, [2] = 0x333333, [1] = 0x555555};
    Py_ssize_t plane = 8 * canvas->columns;
    for (int pin = 0; pin < 8; pin++) {
        const uint8_t *lane = canvas->lanes + pin * canvas->columns + first;
        for (int at = 0; at < count; at++)
            words[pin][at] = (uint32_t)(lane[at] | lane[plane + at] << 8 | lane[2 * plane + at] << 16);
    }
    for (int distance = 4; distance; distance /= 2)
        for (int upper = 0; upper < 8; upper++)
            for (int at = 0; at < count && !(upper & distance); at++) {
                uint32_t moved = (words[upper][at] >> distance ^ words[upper + distance][at]) & masks[distance];
                words[upper + distance][at] ^= moved;
                words[upper][at] ^= moved << distance;
            }
}

/* It writes in order and never reads, since a display's buffer is slow for anything else. */
static void draw_columns(const Canvas *canvas, Py_ssize_t first, int count) {
    uint32_t words[8][COLUMNS_AT_A_TIME];
    transpose(canvas, first, count, words);
    const int beats = canvas->beats, beat_bits = 8 / beats, slots = canvas->slots;
    for (int at = 0; at < count; at++) {
        Py_ssize_t column = first + at, row = column / canvas->row_columns;
        uint32_t *dots = canvas->dots + row * canvas->row_dots + column % canvas->row_columns * beats * slots;
        for (int each = 0; each < canvas->stripe_count; each++) {
            const Stripe stripe = canvas->stripes[each];
            for (int beat = 0; beat < beats; beat++) {
                uint32_t data = words[7 - beat * beat_bits - stripe.bit][at] & stripe.pins;
                uint32_t levels = data | stripe.high[column * beats + beat];
                for (int slot = stripe.first; slot < stripe.end; slot++)
                    dots[beat * slots + slot] = levels;
            }
        }
    }
}

static void borrow_stripes(Loans *loans, PyObject *stripes, Canvas *canvas) {
    require(loans, PyTuple_Size(stripes) <= MOST_STRIPES, "too many stripes");
    while (!loans->has_failed && canvas->stripe_count < PyTuple_Size(stripes)) {
        PyObject *fields = PyTuple_GetItem(stripes, canvas->stripe_count), *high = NULL;
        Stripe *stripe = &canvas->stripes[canvas->stripe_count++];
        bool is_read = PyTuple_Check(fields) && PyArg_ParseTuple(fields, "iiIiO", &stripe->first,
                                                    &stripe->end, &stripe->pins, &stripe->bit, &high);
        require(loans, is_read && 0 <= stripe->first && stripe->end <= canvas->slots, "a bad stripe");
        require(loans, 0 <= stripe->bit && stripe->bit < 8 / canvas->beats, "a bad bit");
        stripe->high = borrow(loans, high, READ, 4 * canvas->beats, &canvas->columns);
    }
}

PyObject *draw(PyObject *Py_UNUSED(module), PyObject *arguments) {
    PyObject *lanes, *dots, *stripes;
    Canvas canvas = {.columns = ANY, .row_dots = ANY};
    if (!PyArg_ParseTuple(arguments, "OO(iiii)O!", &lanes, &dots, &canvas.rows, &canvas.row_columns,
                          &canvas.beats, &canvas.slots, &PyTuple_Type, &stripes))
        return NULL;
    Loans loans = {0};
    Py_ssize_t all_dots = ANY;
    canvas.lanes = borrow(&loans, lanes, READ, PINS, &canvas.columns);
    canvas.dots = borrow(&loans, dots, WRITE, sizeof(uint32_t), &all_dots);
    bool has_a_shape = canvas.rows > 0 && canvas.row_columns > 0 && canvas.slots > 0 &&
                       (canvas.beats == 4 || canvas.beats == 8) &&
                       (int64_t)canvas.rows * canvas.row_columns == canvas.columns;
    if (!require(&loans, has_a_shape, "the lanes do not fit the shape")) return finish(&loans, NULL);
    canvas.row_dots = all_dots / canvas.rows;
    bool fits = canvas.slots <= Py_MIN(canvas.row_dots / canvas.row_columns, INT_MAX) / canvas.beats;
    require(&loans, fits, "the picture is too small");
    borrow_stripes(&loans, stripes, &canvas);
    if (loans.has_failed) return finish(&loans, NULL);

    Py_BEGIN_ALLOW_THREADS
    for (Py_ssize_t first = 0; first < canvas.columns; first += COLUMNS_AT_A_TIME)
        draw_columns(&canvas, first, (int)Py_MIN(canvas.columns - first, COLUMNS_AT_A_TIME));
    Py_END_ALLOW_THREADS
    return finish(&loans, Py_NewRef(Py_None));
}
