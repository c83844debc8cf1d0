// Plays a script into ${prefix}_core, and checks what comes out. It needs only a Verilog-2005 simulator.
//
//   +script=FILE    lines in hexadecimal: "1 ADDRESS DATA" is a register write, "2 TAG TDATA" a beat of samples,
//                   and "3 TAG TDATA" a beat of a channel. TAG is TLAST, plus twice the slot if the core has slots
//   +channels=FILE  for paired slots: the script's lines "3", moved here to be sent at the same time as the samples
//   +expected=FILE  the TDATA of each output beat
//   +results=FILE   write each output's TDATA there, and check only TLAST and TUSER
//   +full_speed     never stall either stream
//
// It prints PASS, or prints FAIL and ends in $$fatal, so that the simulator's exit status is not 0. For a
// simulator without that task, define NO_FATAL to get $$stop. With EXTERNAL_CLOCK defined, the clock is a port,
// for a C++ harness to drive.
`timescale 1ns / 1ps
`ifdef EXTERNAL_CLOCK
module ${prefix}_bench (input aclk);
`else
module ${prefix}_bench;
  reg aclk = 0;
  always #5 aclk = !aclk;
`endif
  localparam IN_BITS = ${in_bits}, OUT_BITS = ${out_bits}, USER_BITS = ${user_bits}, ADDRESS_BITS = ${address_bits};
  localparam PATIENCE = ${patience};  // cycles without a transfer before the core counts as hung
  localparam CHANNEL_BITS = ${channel_bits}, SLOT_BITS = ${slot_bits};
  localparam WORD_BITS = IN_BITS + CHANNEL_BITS;  // enough for any line

  reg aresetn = 0, s_valid = 0, s_last = 0, m_ready = 0, aw_valid = 0, w_valid = 0, writing = 0;
  reg [IN_BITS-1:0] s_data = 0;
  reg [ADDRESS_BITS-1:0] address = 0;
  reg [31:0] w_data = 0;
  reg [63:0] sent = 0, received = 0, cycles = 0;
  wire s_ready, m_valid, m_last, aw_ready, w_ready, b_valid;
  wire [OUT_BITS-1:0] m_data;
  wire [USER_BITS-1:0] m_user;
  wire [1:0] b_response;
  reg h_valid = 0, h_last = 0;
  reg [CHANNEL_BITS-1:0] h_data = 0;
  reg [SLOT_BITS-1:0] slot = 0, h_slot = 0;
  wire h_ready${no_channels};

  ${prefix}_core core (
    .aclk(aclk), .aresetn(aresetn),
    .s_axis_tvalid(s_valid), .s_axis_tready(s_ready), .s_axis_tdata(s_data), .s_axis_tlast(s_last),
    .s_axis_tuser(sent[USER_BITS-1:0]),
    .m_axis_tvalid(m_valid), .m_axis_tready(m_ready), .m_axis_tdata(m_data), .m_axis_tlast(m_last),
    .m_axis_tuser(m_user),${channel_ports}
    .s_axil_awvalid(aw_valid), .s_axil_awready(aw_ready), .s_axil_awaddr(address), .s_axil_awprot(3'd0),
    .s_axil_wvalid(w_valid), .s_axil_wready(w_ready), .s_axil_wdata(w_data), .s_axil_wstrb(4'hf),
    .s_axil_bvalid(b_valid), .s_axil_bready(1'b1), .s_axil_bresp(b_response),
    .s_axil_arvalid(1'b0), .s_axil_arready(), .s_axil_araddr(address), .s_axil_arprot(3'd0),
    .s_axil_rvalid(), .s_axil_rready(1'b1), .s_axil_rdata(), .s_axil_rresp()
  );

  reg [8*255-1:0] script_name, name;
  reg [WORD_BITS-1:0] word;
  reg [OUT_BITS-1:0] wanted;
  reg [31:0] operation, operand;
  reg [15:0] noise = 16'hace1;
  reg [1023:0] lasts = 0;  // TLAST of the beats in the core
  reg stalls, ended = 0, failed = 0;
  integer script, channels = 0, expected = 0, results = 0, cycle = 0, idle = 0, count;

  task fail;
`ifdef NO_FATAL
    $$stop;
`else
    $$fatal(1, "the bench failed");
`endif
  endtask

  // Verilog-2005 has no strings, and slang takes a vector for a file's name only if it is joined to a literal.
  initial begin
    stalls = !$$test$$plusargs("full_speed");
    if (!$$value$$plusargs("script=%s", script_name)) script_name = "script.hex";
    script = $$fopen({"", script_name}, "r");
    if ($$value$$plusargs("channels=%s", name)) channels = $$fopen({"", name}, "r");
    if ($$value$$plusargs("results=%s", name)) results = $$fopen({"", name}, "w");
    else begin
      if (!$$value$$plusargs("expected=%s", name)) name = "expected.hex";
      expected = $$fopen({"", name}, "r");
    end
    if (script == 0 || (expected == 0 && results == 0)) begin
      $$display("FAIL: cannot open the vectors; run in their folder, or give +script= and +expected=");
      fail;
    end
  end

  always @(posedge aclk) begin
    noise <= {noise[14:0], noise[15] ^ noise[13] ^ noise[12] ^ noise[10]};
    if (cycle < 4) cycle = cycle + 1;
    else aresetn <= 1;
    if (aresetn) begin
      idle = idle + 1;
      cycles <= cycles + 1;
      m_ready <= !stalls || noise[3];
      if (^{s_ready, m_valid, aw_ready, w_ready, b_valid} === 1'bx) begin
        $$display("FAIL: a handshake signal is unknown");
        failed = 1;
      end

      if (aw_ready) aw_valid <= 0;
      if (w_ready) w_valid <= 0;
      if (b_valid) begin
        writing <= 0;
        idle = 0;
        if (b_response !== 0) begin
          $$display("FAIL: the write to %h got response %0d", address, b_response);
          failed = 1;
        end
      end
      if (s_valid && s_ready) begin
        s_valid <= 0;
        sent <= sent + 1;
        lasts[sent[9:0]] <= s_last;
      end
      if (h_valid && h_ready) begin
        h_valid <= 0;
        idle = 0;
      end
      if (channels != 0 && (!h_valid || h_ready)) begin
        count = $$fscanf(channels, "%h %h %h\n", operation, operand, word);
        if (count == 3) {h_valid, h_slot, h_last, h_data} <= {1'b1, operand[SLOT_BITS:0], word[CHANNEL_BITS-1:0]};
      end
      if (!ended && (!writing || b_valid) && (!s_valid || s_ready) && (!h_valid || h_ready || channels != 0) && (!stalls || noise[7] || noise[9])) begin
        count = $$fscanf(script, "%h %h %h\n", operation, operand, word);
        if (count != 3) ended <= 1;
        else if (operation == 1) {writing, aw_valid, w_valid, address, w_data} <= {3'b111, operand[ADDRESS_BITS-1:0], word[31:0]};
        else if (operation == 2) {s_valid, slot, s_last, s_data} <= {1'b1, operand[SLOT_BITS:0], word[IN_BITS-1:0]};
        else {h_valid, h_slot, h_last, h_data} <= {1'b1, operand[SLOT_BITS:0], word[CHANNEL_BITS-1:0]};
      end

      if (m_valid && m_ready) begin
        received <= received + 1;
        idle = 0;
        if (results != 0) $$fwrite(results, "%h\n", m_data);
        else begin
          count = $$fscanf(expected, "%h\n", wanted);
          if (count != 1) begin
            $$display("FAIL: %0s has no line for beat %0d", name, received);
            failed = 1;
          end else if (m_data !== wanted) begin
            $$display("FAIL: beat %0d has TDATA %h, not %h", received, m_data, wanted);
            failed = 1;
          end
        end
        if (m_user !== received[USER_BITS-1:0] || m_last !== lasts[received[9:0]]) begin
          $$display("FAIL: beat %0d has the wrong TUSER or TLAST", received);
          failed = 1;
        end
      end

      if (idle > PATIENCE) begin
        $$display("FAIL: the core hung after %0d beats in and %0d out", sent, received);
        failed = 1;
      end
      if (failed || (ended && !writing && !s_valid && received == sent)) begin
        if (results != 0) $$fclose(results);
        else if (!failed) begin
          count = $$fscanf(expected, "%h\n", wanted);
          failed = count == 1 || received == 0;
          if (failed) $$display("FAIL: the script ended early, after %0d beats", received);
        end
        if (failed) fail;
        else $$display("PASS: %0d beats of %0s in %0d cycles", received, script_name, cycles);
        $$finish;
      end
    end
  end
endmodule
