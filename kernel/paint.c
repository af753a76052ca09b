/* From levels to packets: gather, look up, cut, and send. */
#include "kernel.h"

#include <errno.h>
#include <sys/socket.h>

enum { OFFSET_BITS = 24, UNCHANGED = -1, TOO_BRIGHT = -2 };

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
    require(loans, Py_MAX(gather.slot_count, gather.dies) <= 1 << OFFSET_BITS, "too long a frame");
    return gather;
}

/* SIZE_MAX, which is in no table, if the die's slot is out of range. */
static inline size_t place_of(Gather gather, Py_ssize_t die) {
    uint32_t entry = gather.entries[die], offset = entry & ((1u << OFFSET_BITS) - 1);
    if (offset >= (size_t)gather.slot_count) return SIZE_MAX;
    return (entry >> OFFSET_BITS) * 256 + gather.slots[offset];
}

/* Returns the sum of the steps, or -1 if an entry is out of range.
 * Most tables have one curve. A loop for those, and a pass of its own for the sum, save 40 % on x86. */
static long long look_up_into(uint8_t *steps, Gather gather, const uint8_t *table, Py_ssize_t places) {
    if (places == 256) {
#pragma GCC unroll 8
        for (Py_ssize_t die = 0; die < gather.dies; die++) {
            if (gather.entries[die] >= (size_t)gather.slot_count) return -1;
            steps[die] = table[gather.slots[gather.entries[die]]];
        }
    } else {
        for (Py_ssize_t die = 0; die < gather.dies; die++) {
            size_t place = place_of(gather, die);
            if (place >= (size_t)places) return -1;
            steps[die] = table[place];
        }
    }
    uint32_t total = 0;
    for (Py_ssize_t die = 0; die < gather.dies; die++) total += steps[die];
    return total;
}

static PyObject *new_frame(Loans *loans, Py_ssize_t dies) {
    PyObject *frame = loans->has_failed ? NULL : PyBytes_FromStringAndSize(NULL, dies);
    require(loans, frame, "out of memory");
    return frame;
}

PyObject *look_up(PyObject *Py_UNUSED(module), PyObject *arguments) {
    PyObject *slots, *entries, *table_array;
    if (!PyArg_ParseTuple(arguments, "OOO", &slots, &entries, &table_array)) return NULL;
    Loans loans = loans_for(3);
    Gather gather = borrow_gather(&loans, slots, entries);
    Py_ssize_t places = ANY;
    const uint8_t *table = borrow(&loans, table_array, READ, 1, &places);
    PyObject *frame = new_frame(&loans, gather.dies);
    if (!frame) return finish(&loans, NULL);

    uint8_t *steps = (uint8_t *)PyBytes_AsString(frame);
    PyThreadState *released = release_gil_for(gather.dies);
    long long total = look_up_into(steps, gather, table, places);
    take_gil_back(released);
    if (!require(&loans, total >= 0, "an entry is out of range")) return finish(&loans, frame);
    return finish(&loans, Py_BuildValue("NL", frame, total));
}

PyObject *count_levels(PyObject *Py_UNUSED(module), PyObject *arguments) {
    PyObject *slots, *entries, *counts_array;
    if (!PyArg_ParseTuple(arguments, "OOO", &slots, &entries, &counts_array)) return NULL;
    Loans loans = loans_for(3);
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

/* As `Packets` in outputs/drivers/udp.py, with the number that they are to get. */
typedef struct {
    uint8_t *data, number;
    Py_ssize_t length;
    int packet_bytes, payload_at, payload_bytes, number_at;
} Packets;

static Packets borrow_packets(Loans *loans, PyObject *fields, Py_ssize_t frame_bytes) {
    Packets it = {.length = ANY};
    PyObject *data = NULL;
    bool is_read = !loans->has_failed && PyArg_Parse(fields, "(Oiiii)", &data, &it.packet_bytes,
                                                     &it.payload_at, &it.payload_bytes, &it.number_at);
    bool is_sound = is_read && 0 <= it.number_at && it.number_at < it.payload_at &&
                    0 < it.payload_bytes && (int64_t)it.payload_at + it.payload_bytes <= it.packet_bytes;
    if (!require(loans, is_sound, "the payload does not fit a packet")) return it;
    it.data = borrow(loans, data, WRITE, 1, &it.length);
    int64_t last = (frame_bytes - 1) / it.payload_bytes;
    int64_t end = last * it.packet_bytes + it.payload_at + (frame_bytes - last * it.payload_bytes);
    require(loans, 0 < frame_bytes && frame_bytes <= INT_MAX && end <= it.length, "too long a frame");
    return it;
}

static void fill(Packets it, const uint8_t *frame, Py_ssize_t frame_bytes) {
    for (int64_t done = 0, start = 0; done < frame_bytes; done += it.payload_bytes) {
        size_t length = (size_t)Py_MIN(frame_bytes - done, it.payload_bytes);
        it.data[start + it.number_at] = it.number;
        memmove(it.data + start + it.payload_at, frame + done, length);
        start += it.packet_bytes;
    }
}

PyObject *fill_packets(PyObject *Py_UNUSED(module), PyObject *arguments) {
    PyObject *fields, *frame_array;
    uint8_t number;
    if (!PyArg_ParseTuple(arguments, "O!Ob", &PyTuple_Type, &fields, &frame_array, &number)) return NULL;
    Loans loans = loans_for(2);
    Py_ssize_t frame_bytes = ANY;
    const uint8_t *frame = borrow(&loans, frame_array, READ, 1, &frame_bytes);
    Packets packets = borrow_packets(&loans, fields, frame_bytes);
    packets.number = number;
    if (!loans.has_failed) fill(packets, frame, frame_bytes);
    return finish(&loans, Py_NewRef(Py_None));
}

/* One output's part of `paint`. */
typedef struct {
    Gather gather;
    const uint8_t *table, *shown;
    Py_ssize_t places;
    double most_total;
    Packets packets;
    int fd, bytes_a_send, outcome;
    PyObject *frame;
    uint8_t *steps;
} Job;

static void borrow_job(Loans *loans, PyObject *fields, Job *job) {
    PyObject *slots = NULL, *entries = NULL, *table = NULL, *shown = NULL, *packets = NULL;
    uint8_t number = 0;
    bool is_read = PyTuple_Check(fields) &&
                   PyArg_ParseTuple(fields, "OOOdOO!bii", &slots, &entries, &table, &job->most_total, &shown,
                                    &PyTuple_Type, &packets, &number, &job->fd, &job->bytes_a_send);
    require(loans, is_read && job->bytes_a_send > 0, "a job does not fit");
    job->gather = borrow_gather(loans, slots, entries);
    job->places = ANY;
    job->table = borrow(loans, table, READ, 1, &job->places);
    job->shown = borrow(loans, shown, READ, 1, &job->gather.dies);
    job->packets = borrow_packets(loans, packets, job->gather.dies);
    job->packets.number = number;
    if ((job->frame = new_frame(loans, job->gather.dies)))
        job->steps = (uint8_t *)PyBytes_AsString(job->frame);
}

/* Returns false if an entry is out of range. */
static bool do_job(Job *job) {
    Py_ssize_t dies = job->gather.dies, length = job->packets.length;
    long long total = look_up_into(job->steps, job->gather, job->table, job->places);
    if (total < 0) return false;
    if ((double)total > job->most_total) job->outcome = TOO_BRIGHT;
    else if (memcmp(job->steps, job->shown, (size_t)dies) == 0) job->outcome = UNCHANGED;
    else fill(job->packets, job->steps, dies);
    for (int64_t at = 0; job->fd >= 0 && at < length && !job->outcome; at += job->bytes_a_send) {
        size_t part = (size_t)Py_MIN(length - at, job->bytes_a_send);
        if (send(job->fd, job->packets.data + at, part, MSG_DONTWAIT) < 0) job->outcome = errno;
    }
    return true;
}

PyObject *paint(PyObject *Py_UNUSED(module), PyObject *arguments) {
    Py_ssize_t count = PyTuple_Size(arguments), done = 0;
    Loans loans = loans_for(5 * count);
    Job *jobs = PyMem_Calloc((size_t)count, sizeof *jobs);
    if (!require(&loans, jobs, "out of memory")) return finish(&loans, NULL);
    for (Py_ssize_t each = 0; each < count && !loans.has_failed; each++)
        borrow_job(&loans, PyTuple_GetItem(arguments, each), &jobs[each]);

    Py_BEGIN_ALLOW_THREADS
    while (!loans.has_failed && done < count && do_job(&jobs[done])) done++;
    Py_END_ALLOW_THREADS

    require(&loans, done == count, "an entry is out of range");
    PyObject *results = loans.has_failed ? NULL : PyList_New(0);
    for (Py_ssize_t each = 0; each < count; each++) {
        if (!loans.has_failed) append(&loans, results, Py_BuildValue("Oi", jobs[each].frame, jobs[each].outcome));
        Py_XDECREF(jobs[each].frame);
    }
    PyMem_Free(jobs);
    return finish(&loans, results);
}
