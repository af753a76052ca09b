/* From a socket to the streams' rows. No byte of a packet is ever used as a length or an offset.
 * Its sequence number alone is an index, into a table that has a place for every byte. */
#include "kernel.h"

#include <netinet/in.h>
#include <sys/socket.h>
#include <time.h>

enum { ORIGIN = sizeof(struct sockaddr_in), LENGTH_AT = 8, HISTORY = 32, AT_A_TIME = 64 };
enum { MOST_ARRAYS = 18 };

/* As `Batch` in bridge/receive/protocol/batch.py. */
typedef struct {
    Py_ssize_t room, key_bytes;
    uint8_t *keys, *numbers, *slots;
    double *times;
} Batch;

/* As `Streams` in bridge/receive/sources/streams.py. A history is stored column by column. */
typedef struct {
    Py_ssize_t rows;
    uint8_t *held, *pending, *number, *past_numbers;
    const uint8_t *stride, *bunched;
    const Py_ssize_t *size;
    double *heard_at, *past_times;
    uint64_t *fingerprint, *past_fingerprints;
    int64_t *accepted, *past_serials;
} Streams;

static void *field(Loans *loans, PyObject *views, int index, Py_ssize_t bytes, Py_ssize_t *items) {
    if (loans->has_failed) return NULL;
    return borrow(loans, PyTuple_GetItem(views, index), WRITE, bytes, items);
}

static Batch borrow_batch(Loans *loans, PyObject *views) {
    Batch batch = {.room = ANY};
    Py_ssize_t all_keys = ANY;
    batch.keys = field(loans, views, 0, 1, &all_keys);
    batch.numbers = field(loans, views, 1, 1, &batch.room);
    batch.slots = field(loans, views, 2, SLOTS, &batch.room);
    batch.times = field(loans, views, 3, sizeof(double), &batch.room);
    if (require(loans, batch.room > 0, "an empty batch")) batch.key_bytes = all_keys / batch.room;
    return batch;
}

static Streams borrow_streams(Loans *loans, PyObject *views) {
    Streams streams = {.rows = ANY};
    Py_ssize_t *rows = &streams.rows;
    streams.held = field(loans, views, 0, SLOTS, rows);
    streams.pending = field(loans, views, 1, 1, rows);
    streams.heard_at = field(loans, views, 2, 8, rows);
    streams.number = field(loans, views, 3, 1, rows);
    streams.fingerprint = field(loans, views, 4, 8, rows);
    streams.accepted = field(loans, views, 5, 8, rows);
    streams.size = field(loans, views, 6, sizeof(Py_ssize_t), rows);
    streams.stride = field(loans, views, 7, 1, rows);
    streams.bunched = field(loans, views, 8, 1, rows);
    streams.past_times = field(loans, views, 9, 8 * HISTORY, rows);
    streams.past_numbers = field(loans, views, 10, HISTORY, rows);
    streams.past_fingerprints = field(loans, views, 11, 8 * HISTORY, rows);
    streams.past_serials = field(loans, views, 12, 8 * HISTORY, rows);
    return streams;
}

/* An item of the list, which must be from 0 to just below `end`. */
static Py_ssize_t index_at(Loans *loans, PyObject *list, Py_ssize_t at, Py_ssize_t end) {
    PyObject *item = loans->has_failed ? NULL : PyList_GetItem(list, at);
    Py_ssize_t index = item ? PyLong_AsSsize_t(item) : -1;
    return require(loans, 0 <= index && index < end, "an index is out of range") ? index : 0;
}

static Py_ssize_t place_in_history(const Streams *streams, Py_ssize_t row, int back) {
    uint64_t column = ((uint64_t)streams->accepted[row] - (uint64_t)back) % HISTORY;
    return (Py_ssize_t)column * streams->rows + row;
}

static double seconds_on(clockid_t clock) {
    struct timespec now;
    clock_gettime(clock, &now);
    return (double)now.tv_sec + (double)now.tv_nsec * 1e-9;
}

/* As readers.py asks for it. That is no `timespec` on a 32-bit system whose `time_t` has 64 bits. */
enum { STAMP_TYPE = 35 };
typedef struct {
    long seconds, nanoseconds;
} Stamp;

/* When the datagram came, by the wall clock, or 0 if it has no stamp. */
static double stamp_of(const struct msghdr *message) {
    const struct cmsghdr *note = CMSG_FIRSTHDR(message);
    Stamp stamp;
    if (!note || note->cmsg_level != SOL_SOCKET || note->cmsg_type != STAMP_TYPE) return 0;
    if (note->cmsg_len != CMSG_LEN(sizeof stamp)) return 0;
    memcpy(&stamp, CMSG_DATA(note), sizeof stamp);
    return (double)stamp.seconds + (double)stamp.nanoseconds * 1e-9;
}

typedef struct {
    size_t number_at, slots_at;
    double oldest_s;
} Reading;

/* Linux itself cuts each datagram into key, number and slots, and drops what does not fit. */
static int receive_some(int fd, Batch *batch, Py_ssize_t first, unsigned wanted, Reading how) {
    struct mmsghdr messages[AT_A_TIME];
    struct iovec parts[AT_A_TIME][4];
    _Alignas(struct cmsghdr) char notes[AT_A_TIME][CMSG_SPACE(sizeof(Stamp))];
    for (unsigned each = 0; each < wanted; each++) {
        Py_ssize_t at = first + (Py_ssize_t)each;
        uint8_t *key = batch->keys + at * batch->key_bytes, *header = key + ORIGIN;
        parts[each][0] = (struct iovec){header, how.number_at};
        parts[each][1] = (struct iovec){batch->numbers + at, 1};
        parts[each][2] = (struct iovec){header + how.number_at + 1, how.slots_at - how.number_at - 1};
        parts[each][3] = (struct iovec){batch->slots + at * SLOTS, SLOTS};
        messages[each].msg_hdr = (struct msghdr){
            .msg_name = key, .msg_namelen = ORIGIN, .msg_iov = parts[each], .msg_iovlen = 4,
            .msg_control = notes[each], .msg_controllen = sizeof notes[each]};
    }
    int count = recvmmsg(fd, messages, wanted, MSG_DONTWAIT, NULL);

    /* The stamps are by the wall clock, which may have been set, so only an age is of use. */
    double wall_now = seconds_on(CLOCK_REALTIME), now = seconds_on(CLOCK_MONOTONIC);
    for (int each = 0; each < count; each++) {
        uint8_t *length = batch->keys + (first + each) * batch->key_bytes + LENGTH_AT;
        length[0] = (uint8_t)messages[each].msg_len;
        length[1] = (uint8_t)(messages[each].msg_len >> 8);
        double age_s = wall_now - stamp_of(&messages[each].msg_hdr);
        batch->times[first + each] = 0 <= age_s && age_s < how.oldest_s ? now - age_s : now;
    }
    return Py_MAX(count, 0);
}

PyObject *receive(PyObject *Py_UNUSED(module), PyObject *arguments) {
    int fd;
    PyObject *views;
    Py_ssize_t first, number_at, slots_at;
    double oldest_s;
    if (!PyArg_ParseTuple(arguments, "iOnnnd", &fd, &views, &first, &number_at, &slots_at, &oldest_s))
        return NULL;
    Loans loans = loans_for(MOST_ARRAYS);
    Batch batch = borrow_batch(&loans, views);
    require(&loans, 0 <= first && first <= batch.room, "the count is out of range");
    bool fits = 0 <= number_at && number_at < slots_at && slots_at <= batch.key_bytes - ORIGIN;
    if (!require(&loans, fits, "the header does not fit the key")) return finish(&loans, NULL);

    Reading how = {(size_t)number_at, (size_t)slots_at, oldest_s};
    Py_ssize_t count = first;
    Py_BEGIN_ALLOW_THREADS
    for (int added = AT_A_TIME; added == AT_A_TIME && count < batch.room; count += added)
        added = receive_some(fd, &batch, count, (unsigned)Py_MIN(batch.room - count, AT_A_TIME), how);
    Py_END_ALLOW_THREADS
    return finish(&loans, PyLong_FromSsize_t(count - first));
}

PyObject *find_known(PyObject *Py_UNUSED(module), PyObject *arguments) {
    PyObject *known, *views, *positions, *rows;
    Py_ssize_t at, count;
    if (!PyArg_ParseTuple(arguments, "O!OnnO!O!", &PyDict_Type, &known, &views, &at, &count,
                          &PyList_Type, &positions, &PyList_Type, &rows))
        return NULL;
    Loans loans = loans_for(MOST_ARRAYS);
    Batch batch = borrow_batch(&loans, views);
    require(&loans, 0 <= at && count <= batch.room, "the count is out of range");
    for (; at < count && !loans.has_failed; at++) {
        const char *bytes = (const char *)batch.keys + at * batch.key_bytes;
        PyObject *key = PyBytes_FromStringAndSize(bytes, batch.key_bytes);
        PyObject *row = key ? Py_XNewRef(PyDict_GetItemWithError(known, key)) : NULL;
        Py_XDECREF(key);
        if (!row) break;
        append(&loans, rows, row);
        append(&loans, positions, PyLong_FromSsize_t(at));
    }
    require(&loans, !PyErr_Occurred(), "");
    return finish(&loans, PyLong_FromSsize_t(at));
}

PyObject *vouch(PyObject *Py_UNUSED(module), PyObject *arguments) {
    PyObject *batch_views, *stream_views, *positions, *rows, *usual_array;
    double at_once_s;
    if (!PyArg_ParseTuple(arguments, "OOO!O!Od", &batch_views, &stream_views, &PyList_Type,
                          &positions, &PyList_Type, &rows, &usual_array, &at_once_s))
        return NULL;
    Loans loans = loans_for(MOST_ARRAYS);
    Batch batch = borrow_batch(&loans, batch_views);
    Streams streams = borrow_streams(&loans, stream_views);
    const uint8_t(*usual)[256] = borrow(&loans, usual_array, READ, 256, &(Py_ssize_t){256});

    PyObject *times = PyList_New(0), *changes = PyList_New(0);
    bool is_plain = require(&loans, times && changes, "out of memory");
    for (Py_ssize_t each = 0; is_plain && each < PyList_Size(rows); each++) {
        Py_ssize_t at = index_at(&loans, positions, each, batch.room);
        Py_ssize_t row = index_at(&loans, rows, each, streams.rows);
        Py_ssize_t size = loans.has_failed ? 0 : streams.size[row];
        if (!require(&loans, 0 <= size && size <= SLOTS, "a size is out of range")) break;

        uint8_t *levels = batch.slots + at * SLOTS;
        memset(levels + size, 0, (size_t)(SLOTS - size)); /* an earlier packet's bytes are there */
        bool has_changed = memcmp(levels, streams.held + row * SLOTS, SLOTS) != 0;
        double held_at = streams.past_times[place_in_history(&streams, row, 1)];
        bool may_repeat = streams.bunched[row] || batch.times[at] < held_at + at_once_s;
        uint8_t step = (uint8_t)(batch.numbers[at] - streams.number[row]);
        is_plain = usual[streams.stride[row]][step] && (has_changed || !may_repeat);
        append(&loans, times, PyFloat_FromDouble(batch.times[at]));
        append(&loans, changes, PyBool_FromLong(has_changed));
    }
    PyObject *result = is_plain ? PyTuple_Pack(2, times, changes) : Py_NewRef(Py_None);
    Py_XDECREF(times);
    Py_XDECREF(changes);
    return finish(&loans, result);
}

static uint64_t fingerprint_of(const uint8_t *levels, const uint64_t *weights) {
    uint64_t sum = 0, word;
    for (size_t at = 0; at < SLOTS / sizeof word; at++) {
        memcpy(&word, levels + at * sizeof word, sizeof word);
        sum += word * weights[at];
    }
    return sum;
}

PyObject *hold(PyObject *Py_UNUSED(module), PyObject *arguments) {
    PyObject *batch_views, *stream_views, *positions, *rows, *weights_array;
    unsigned long long serial;
    if (!PyArg_ParseTuple(arguments, "OOO!O!OK", &batch_views, &stream_views, &PyList_Type,
                          &positions, &PyList_Type, &rows, &weights_array, &serial))
        return NULL;
    Loans loans = loans_for(MOST_ARRAYS);
    Batch batch = borrow_batch(&loans, batch_views);
    Streams streams = borrow_streams(&loans, stream_views);
    const uint64_t *weights = borrow(&loans, weights_array, READ, 8, &(Py_ssize_t){SLOTS / 8});
    for (Py_ssize_t each = 0; each < PyList_Size(rows); each++) {
        Py_ssize_t at = index_at(&loans, positions, each, batch.room);
        Py_ssize_t row = index_at(&loans, rows, each, streams.rows);
        if (loans.has_failed) break;

        const uint8_t *levels = batch.slots + at * SLOTS;
        Py_ssize_t past = place_in_history(&streams, row, 0);
        memmove(streams.held + row * SLOTS, levels, SLOTS);
        streams.pending[row] = true;
        streams.accepted[row] = (int64_t)((uint64_t)streams.accepted[row] + 1);
        streams.heard_at[row] = streams.past_times[past] = batch.times[at];
        streams.number[row] = streams.past_numbers[past] = batch.numbers[at];
        streams.fingerprint[row] = streams.past_fingerprints[past] = fingerprint_of(levels, weights);
        streams.past_serials[past] = (int64_t)serial++;
    }
    return finish(&loans, Py_NewRef(Py_None));
}

PyObject *copy_rows(PyObject *Py_UNUSED(module), PyObject *arguments) {
    PyObject *to_array, *to_rows_array, *source_array, *rows_array;
    if (!PyArg_ParseTuple(arguments, "OOOO", &to_array, &to_rows_array, &source_array, &rows_array))
        return NULL;
    Loans loans = loans_for(MOST_ARRAYS);
    Py_ssize_t to_end = ANY, source_end = ANY, count = ANY;
    uint8_t *to = borrow(&loans, to_array, WRITE, SLOTS, &to_end);
    const uint8_t *source = borrow(&loans, source_array, READ, SLOTS, &source_end);
    const Py_ssize_t *to_rows = borrow(&loans, to_rows_array, READ, sizeof *to_rows, &count);
    const Py_ssize_t *rows = borrow(&loans, rows_array, READ, sizeof *rows, &count);
    for (Py_ssize_t each = 0; !loans.has_failed && each < count; each++) {
        Py_ssize_t to_row = to_rows[each], row = rows[each];
        bool fits = 0 <= to_row && to_row < to_end && 0 <= row && row < source_end;
        if (require(&loans, fits, "a row is out of range"))
            memmove(to + to_row * SLOTS, source + row * SLOTS, SLOTS);
    }
    return finish(&loans, Py_NewRef(Py_None));
}
