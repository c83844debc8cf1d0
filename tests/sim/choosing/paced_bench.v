// Sends channels and vectors into a core as soon as its datasheet's recipe allows, and prints the cycle of each
// transfer. All data is 0: only the handshakes count.
//
// With slots, a frame is BEATS OFDM symbols on TONES tones, and frames use two sets of slots in turn.
// Unless INTERLEAVED is set, a frame's beats come channel by channel instead.
// Without slots, TONES is 1, and a host works on each channel for HOST_CYCLES before it writes it.
module paced_bench;
  localparam BEATS = $beats, TONES = $tones, FRAMES = $frames, FRAME = BEATS * TONES, SLOTS = 2 * TONES;
  localparam INTERLEAVED = $interleaved;
  localparam PAIRED = $paired, LAYERS = $layers, HOST_CYCLES = $host_cycles, WRITES = $writes;

  reg aclk = 0;
  always #5 aclk = !aclk;
  integer cycle = 0, sent = 0, received = 0, channels = 0;
  wire aresetn = cycle > 3;

  // The channel that the next beat needs, and whether it is that channel's last.
  wire [31:0] channel = INTERLEAVED ? sent / FRAME * TONES + sent % TONES : sent / BEATS;
  wire last = INTERLEAVED ? sent % FRAME >= FRAME - TONES : sent % BEATS == BEATS - 1;
  wire s_valid = aresetn && sent < FRAMES * FRAME && (PAIRED || channel < channels);
  wire [$in_bits-1:0] s_data = (PAIRED && last) << $release_at;
  wire s_ready, m_valid;

`ifdef SLOTS
  integer column = 0;
  // The vector after which the next channel's slot is free. Paired slots see to that themselves.
  wire signed [31:0] last_use =
    INTERLEAVED ? (channels / TONES - 1) * FRAME - TONES + channels % TONES : (channels - SLOTS + 1) * BEATS - 1;
  wire h_valid = aresetn && (PAIRED || last_use < sent);
  wire h_ready;
  wire [$slot_bits-1:0] slot = channel % SLOTS, h_slot = channels % SLOTS;
  always @(posedge aclk)
    if (h_valid && h_ready) begin
      column <= (column + 1) % LAYERS;
      channels <= channels + (column == LAYERS - 1);
    end
  wire w_valid = 0;
  wire w_ready, b_valid;
  wire [31:0] address = 0, w_data = 0;
`else
  integer worked = 0, written = 0, answered = 0;
  wire [32*WRITES-1:0] addresses = {$addresses};  // the last write is COMMIT
  wire swapped = sent > (channels - 1) * BEATS;  // the channel before is in use
  wire w_valid = aresetn && worked >= HOST_CYCLES && swapped && written < WRITES;
  wire w_ready, b_valid;
  wire [31:0] address = addresses >> 32 * written, w_data = written == WRITES - 1 ? $next_packet : 0;
  always @(posedge aclk)
    if (aresetn) begin
      worked <= worked + 1;
      written <= written + (w_valid && w_ready);
      answered <= answered + b_valid;
      if (written == WRITES - 1 && w_valid && w_ready) worked <= 0;
      if (b_valid && answered == WRITES - 1) begin
        {written, answered} <= 0;
        channels <= channels + 1;
      end
    end
`endif

  wire [1:0] response;
  thzdet_core core (
    .aclk(aclk), .aresetn(aresetn),
    .s_axis_tvalid(s_valid), .s_axis_tready(s_ready), .s_axis_tdata(s_data), .s_axis_tlast(last), .s_axis_tuser(8'd0),
    .m_axis_tvalid(m_valid), .m_axis_tready(1'b1),
`ifdef SLOTS
    .s_axis_tdest(slot), .s_axis_h_tvalid(h_valid), .s_axis_h_tready(h_ready), .s_axis_h_tdata($column_bits'd0),
    .s_axis_h_tlast(column == LAYERS - 1), .s_axis_h_tdest(h_slot),
`endif
    .s_axil_awvalid(w_valid), .s_axil_awaddr(address[$address_bits-1:0]), .s_axil_awprot(3'd0),
    .s_axil_wvalid(w_valid), .s_axil_wready(w_ready), .s_axil_wdata(w_data), .s_axil_wstrb(4'hf),
    .s_axil_bvalid(b_valid), .s_axil_bready(1'b1), .s_axil_bresp(response),
    .s_axil_arvalid(1'b0), .s_axil_araddr($address_bits'd0), .s_axil_arprot(3'd0), .s_axil_rready(1'b1)
  );

  always @(posedge aclk) begin
    cycle <= cycle + 1;
    if (s_valid && s_ready) begin
      sent <= sent + 1;
      $$display("in %0d", cycle);
    end
    if (aresetn && m_valid) begin
      received <= received + 1;
      $$display("out %0d", cycle);
    end
    if (aresetn && b_valid && response != 0) $$display("refused %0d", cycle);
    if (received == FRAMES * FRAME || cycle > $patience) $$finish;
  end
endmodule
