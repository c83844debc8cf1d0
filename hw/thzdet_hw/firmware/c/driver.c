/* The driver's side of the registers. The datasheet describes each. */
#include "thzdet.h"
#include "thzdet_arithmetic.h"
#include "thzdet_constants.h"

#define WORD_BYTES 4u

/* The bits of STATUS that say that the core cannot take another channel yet. */
#if THZDET_HAS_BANKS
#define NOT_READY (THZDET_STATUS_PENDING | THZDET_STATUS_DRAINING)
#elif THZDET_HAS_TONES
#define NOT_READY THZDET_STATUS_STORING
#else
#define NOT_READY (THZDET_STATUS_CLEARING | THZDET_STATUS_BUSY)
#endif

static uint32_t get(const thzdet_bus *bus, uint32_t address) { return bus->read(bus->context, address); }
static void put(const thzdet_bus *bus, uint32_t address, uint32_t data) { bus->write(bus->context, address, data); }

const char *thzdet_status_text(thzdet_status status)
{
    switch (status) {
    case THZDET_OK: return "ok";
    case THZDET_WARNING_SINGULAR: return "the channel is singular";
    case THZDET_WARNING_LATE: return "the commit's beat had passed";
    case THZDET_ERROR_ARGUMENT: return "an argument does not suit this core";
    case THZDET_ERROR_NOT_FINITE: return "a number is NaN or infinite";
    case THZDET_ERROR_NOISE: return "the noise is negative, or its covariance is not Hermitian and definite";
    case THZDET_ERROR_RANGE: return "H, y_gain or the powers are too large or too small";
    case THZDET_ERROR_UNPREPARED: return "the coefficients were not prepared";
    case THZDET_ERROR_IDENTITY: return "no core with this register map answers";
    case THZDET_ERROR_DESIGN: return "the core is of another design";
    case THZDET_ERROR_TIMEOUT: return "the core stayed busy";
    }
    return "no such status";
}

thzdet_status thzdet_check(const thzdet_bus *bus)
{
    if (get(bus, THZDET_ID) != THZDET_ID_VALUE || get(bus, THZDET_VERSION) != THZDET_VERSION_VALUE)
        return THZDET_ERROR_IDENTITY;
    return get(bus, THZDET_DESIGN) == THZDET_DESIGN_VALUE ? THZDET_OK : THZDET_ERROR_DESIGN;
}

thzdet_status thzdet_wait(const thzdet_bus *bus)
{
    const uint32_t polls = bus->max_polls ? bus->max_polls : THZDET_DEFAULT_POLLS;
    for (uint32_t poll = 0; poll < polls; poll++)
        if (!(get(bus, THZDET_STATUS) & NOT_READY))
            return THZDET_OK;
    return THZDET_ERROR_TIMEOUT;
}

#if !THZDET_HAS_SLOTS
static void put_table(const thzdet_bus *bus, uint32_t address, const void *table, uint32_t count)
{
    const int32_t *words = (const int32_t *)table;
    for (uint32_t k = 0; k < count; k++)
        put(bus, address + WORD_BYTES * k, (uint32_t)words[k]);
}

/* Waits until the tables may be written, and writes them all. */
static thzdet_status put_tables(const thzdet_bus *bus, const thzdet_tables *tables)
{
    const thzdet_status status = thzdet_wait(bus);
    if (status != THZDET_OK)
        return status;
#define PUT_TABLE(name, address, count, bits, is_signed) put_table(bus, address, &tables->name, count);
    EACH_TABLE(PUT_TABLE)
    return THZDET_OK;
}
#endif

#if THZDET_HAS_BANKS
thzdet_status thzdet_write_tables(const thzdet_bus *bus, const thzdet_coefficients *coefficients)
{
    return coefficients->ready ? put_tables(bus, &coefficients->tables) : THZDET_ERROR_UNPREPARED;
}

thzdet_status thzdet_commit(const thzdet_bus *bus, uint32_t when, uint32_t beat)
{
    if (when > THZDET_COMMIT_NEXT_PACKET)
        return THZDET_ERROR_ARGUMENT;
    /* While a commit is pending, the core refuses any other but CANCEL. */
    if (when != THZDET_COMMIT_CANCEL && thzdet_wait(bus) != THZDET_OK)
        return THZDET_ERROR_TIMEOUT;
    if (when == THZDET_COMMIT_AT_BEAT)
        put(bus, THZDET_SWAP_AT, beat);
    put(bus, THZDET_COMMIT, when);
    if (when == THZDET_COMMIT_AT_BEAT && get(bus, THZDET_STATUS) & THZDET_STATUS_LATE)
        return THZDET_WARNING_LATE;
    return THZDET_OK;
}

thzdet_status thzdet_load(const thzdet_bus *bus, const thzdet_coefficients *coefficients)
{
    const thzdet_status status = thzdet_write_tables(bus, coefficients);
    return status == THZDET_OK ? thzdet_commit(bus, THZDET_COMMIT_NEXT_BEAT, 0) : status;
}
#endif

#if THZDET_HAS_TONES
thzdet_status thzdet_load(const thzdet_bus *bus, const thzdet_coefficients *coefficients)
{
    if (!coefficients->ready)
        return THZDET_ERROR_UNPREPARED;
    for (uint32_t group = 0; group < THZDET_GROUPS; group++) {
        const thzdet_status status = put_tables(bus, &coefficients->tables[group]);
        if (status != THZDET_OK)
            return status;
        put(bus, THZDET_STORE, group);
    }
    return thzdet_wait(bus);
}
#endif

void thzdet_read_counters(const thzdet_bus *bus, thzdet_counters *counters)
{
    counters->beats = get(bus, THZDET_BEATS);
#define READ_COUNTER(name, address) counters->name = get(bus, address);
    EACH_COUNTER(READ_COUNTER)
}

void thzdet_clear_counters(const thzdet_bus *bus)
{
#define CLEAR_COUNTER(name, address) put(bus, address, 0);
    EACH_COUNTER(CLEAR_COUNTER)
}

#if THZDET_HAS_LLR_SCALING
thzdet_status thzdet_set_llr_scale(const thzdet_bus *bus, double factor)
{
    const double steps = rint(fabs(factor) * two_to(LLR_SCALE_FRAC));
    if (!(steps < two_to(LLR_SCALE_BITS)))
        return THZDET_ERROR_ARGUMENT;
    put(bus, THZDET_LLR_SCALE, (uint32_t)steps);
    put(bus, THZDET_LLR_SIGN, factor < 0 ? THZDET_LLR_SIGN_POSITIVE_IS_ZERO : THZDET_LLR_SIGN_POSITIVE_IS_ONE);
    return THZDET_OK;
}
#endif

#if THZDET_HAS_TRACKING
thzdet_status thzdet_set_loop_gains(const thzdet_bus *bus, uint32_t layers, uint32_t antennas)
{
    if (layers >> LOOP_GAIN_BITS || (THZDET_HAS_ANTENNA_LOOPS && antennas >> LOOP_GAIN_BITS))
        return THZDET_ERROR_ARGUMENT;
    put(bus, THZDET_LAYER_LOOP_GAIN, layers);
#if THZDET_HAS_ANTENNA_LOOPS
    put(bus, THZDET_ANTENNA_LOOP_GAIN, antennas);
#endif
    return THZDET_OK;
}

static double radians_at(const thzdet_bus *bus, uint32_t address)
{
    const double turns = get(bus, address) * two_to(-PHASE_BITS);
    return 2 * PI * (turns < 0.5 ? turns : turns - 1);
}

void thzdet_read_loops(const thzdet_bus *bus, thzdet_loops *loops)
{
    loops->locked = get(bus, THZDET_LOCKED) != 0;
    for (uint32_t n = 0; n < THZDET_TX; n++)
        loops->layer_phases[n] = radians_at(bus, THZDET_LAYER_PHASE(n));
#if THZDET_HAS_ANTENNA_LOOPS
    for (uint32_t m = 0; m < THZDET_RX; m++)
        loops->antenna_phases[m] = radians_at(bus, THZDET_ANTENNA_PHASE(m));
#endif
}
#endif
