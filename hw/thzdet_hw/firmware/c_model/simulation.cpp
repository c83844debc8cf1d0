// Drives the AXI ports of the C++ that Verilator makes of thzdet_core. The core's outputs are never stalled.
#include "thzdet_simulation.h"

#include <cstddef>
#include <exception>
#include <memory>

#include "thzdet_model_constants.h"
#include "thzdet_verilated.h"

namespace {

constexpr int kResetCycles = 4;
constexpr unsigned kAllBytes = 0xf;  // of WSTRB
constexpr unsigned kOkay = 0;        // of BRESP

// Verilator holds a port of up to 64 bits in an integer, and a wider one in an array of 32-bit words.
template <typename Port>
void put_bytes(Port &port, const uint8_t *bytes, std::size_t count)
{
    port = 0;
    for (std::size_t k = 0; k < count; k++)
        port |= static_cast<Port>(bytes[k]) << 8 * k;
}

template <std::size_t Words>
void put_bytes(VlWide<Words> &port, const uint8_t *bytes, std::size_t count)
{
    for (std::size_t k = 0; k < count; k += 4)
        put_bytes(port[k / 4], bytes + k, count - k < 4 ? count - k : 4);
}

template <typename Port>
uint8_t byte_of(const Port &port, std::size_t k)
{
    return static_cast<uint8_t>(port >> 8 * k);
}

template <std::size_t Words>
uint8_t byte_of(const VlWide<Words> &port, std::size_t k)
{
    return byte_of(port[k / 4], k % 4);
}

// Verilator would otherwise start a thread for each processor.
VerilatedContext *with_one_thread(VerilatedContext &context)
{
    context.threads(1);
    return &context;
}

}  // namespace

struct thzdet_simulation {
    VerilatedContext verilator;
    thzdet_verilated core{with_one_thread(verilator)};
    thzdet_sink sink = nullptr;
    void *context = nullptr;
    const char *failure = nullptr;
    long waited = 0;         // cycles since the last transfer began, or the last result came
    long unanswered = 0;     // beats that await their result
    bool accessing = false;  // a register's access awaits its response
    uint32_t read_data = 0;

    // Runs the clock while something is `pending`, or until the core counts as hung.
    template <typename Pending>
    void run_while(Pending pending)
    {
        for (waited = 0; !failure && pending(); waited++) {
            cycle();
            if (waited > PATIENCE)
                failure = "the core hung";
        }
    }

    // One clock cycle. Each VALID that its edge finds READY then falls.
    void cycle()
    {
        core.aclk = 0;
        core.eval();
        const bool address_taken = core.s_axil_awready;
        const bool data_taken = core.s_axil_wready;
        const bool read_taken = core.s_axil_arready;
        const bool beat_taken = core.s_axis_tvalid && core.s_axis_tready;
#if THZDET_HAS_SLOTS
        const bool column_taken = core.s_axis_h_tready;
#endif
        take_response();
        take_result();
        core.aclk = 1;
        core.eval();
        core.s_axil_awvalid &= !address_taken;
        core.s_axil_wvalid &= !data_taken;
        core.s_axil_arvalid &= !read_taken;
        core.s_axis_tvalid &= !beat_taken;
#if THZDET_HAS_SLOTS
        core.s_axis_h_tvalid &= !column_taken;
#endif
        unanswered += beat_taken;
    }

    void take_response()
    {
        if (core.s_axil_bvalid && core.s_axil_bresp != kOkay)
            failure = "the core refused a write";
        if (core.s_axil_rvalid)
            read_data = core.s_axil_rdata;
        if (core.s_axil_bvalid || core.s_axil_rvalid)
            accessing = false;
    }

    void take_result()
    {
        if (!core.m_axis_tvalid)
            return;
        if (!unanswered) {
            failure = "the core gave a result too many";
            return;
        }
        uint8_t beat[THZDET_OUT_BYTES];
        for (std::size_t k = 0; k < THZDET_OUT_BYTES; k++)
            beat[k] = byte_of(core.m_axis_tdata, k);
        sink(context, beat);
        unanswered--;
        waited = 0;
    }
};

static uint32_t read_register(void *context, uint32_t address)
{
    thzdet_simulation &simulation = *static_cast<thzdet_simulation *>(context);
    if (address >> ADDRESS_BITS)
        return 0;
    simulation.core.s_axil_araddr = address;
    simulation.core.s_axil_arvalid = 1;
    simulation.accessing = true;
    simulation.run_while([&] { return simulation.accessing; });
    return simulation.failure ? 0 : simulation.read_data;
}

static void write_register(void *context, uint32_t address, uint32_t data)
{
    thzdet_simulation &simulation = *static_cast<thzdet_simulation *>(context);
    simulation.core.s_axil_awaddr = address;
    simulation.core.s_axil_awvalid = 1;
    simulation.core.s_axil_wdata = data;
    simulation.core.s_axil_wvalid = 1;
    simulation.accessing = true;
    simulation.run_while([&] { return simulation.accessing; });
}

thzdet_simulation *thzdet_simulation_open(thzdet_sink sink, void *context)
{
    try {
        std::unique_ptr<thzdet_simulation> simulation(new thzdet_simulation);
        thzdet_verilated &core = simulation->core;
        simulation->sink = sink;
        simulation->context = context;
        core.m_axis_tready = 1;
        core.s_axil_bready = 1;
        core.s_axil_rready = 1;
        core.s_axil_wstrb = kAllBytes;
        core.aresetn = 0;
        for (int k = 0; k < kResetCycles; k++)
            simulation->cycle();
        core.aresetn = 1;
        return simulation.release();
    } catch (const std::exception &) {  // which must not pass into C
        return nullptr;
    }
}

void thzdet_simulation_close(thzdet_simulation *simulation)
{
    if (simulation)  // Verilator destroys a model in the thread's context, which is that of the last one made
        Verilated::threadContextp(&simulation->verilator);
    delete simulation;
}

thzdet_bus thzdet_simulation_bus(thzdet_simulation *simulation)
{
    return {read_register, write_register, simulation, PATIENCE};
}

void thzdet_simulation_send(thzdet_simulation *simulation, const uint8_t beat[THZDET_IN_BYTES], int last, int slot)
{
    thzdet_verilated &core = simulation->core;
    put_bytes(core.s_axis_tdata, beat, THZDET_IN_BYTES);
    core.s_axis_tlast = last != 0;
#if THZDET_HAS_SLOTS
    core.s_axis_tdest = slot;
#else
    static_cast<void>(slot);
#endif
    core.s_axis_tvalid = 1;
    simulation->run_while([&] { return core.s_axis_tvalid; });
}

#if THZDET_HAS_SLOTS
void thzdet_simulation_send_channel(thzdet_simulation *simulation, const uint8_t beat[THZDET_CHANNEL_BYTES],
                                    int last, int slot)
{
    thzdet_verilated &core = simulation->core;
    put_bytes(core.s_axis_h_tdata, beat, THZDET_CHANNEL_BYTES);
    core.s_axis_h_tlast = last != 0;
    core.s_axis_h_tdest = slot;
    core.s_axis_h_tvalid = 1;
    simulation->run_while([&] { return core.s_axis_h_tvalid; });
}
#endif

const char *thzdet_simulation_drain(thzdet_simulation *simulation)
{
    simulation->run_while([&] { return simulation->unanswered > 0; });
    return simulation->failure;
}
