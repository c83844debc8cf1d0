// Powers a routed board up, waits for its LEDs, and then asks for the verdict over its serial port.
// It prints PASS or FAIL. With EXTERNAL_CLOCK defined, the clock is a port, for a C++ harness to drive.
`timescale 1ns / 1ps
`ifdef EXTERNAL_CLOCK
module self_test (input aclk);
`else
module self_test;
  reg aclk = 0;
  always #5 aclk = !aclk;
`endif
  localparam DIVISOR = ${divisor};  // cycles a bit on the serial line
  localparam PATIENCE = ${patience};  // cycles before the board counts as hung
  localparam REPLY_BITS = ${reply_bits};

  // Both are levels of the line, the first in bit 0.
  reg [${request_bits}-1:0] request = ${request_bits}'b${request};
  reg [REPLY_BITS-1:0] reply = 0;
  reg rx = 1;
  wire tx, failed, passed;
  integer cycle = 0, heard = 0, next_sample = 0;

  top board (.clk25_0__io(aclk), .uart_0__rx__io(rx), .uart_0__tx__io(tx), .led_0__io(failed), .led_2__io(passed));

  always @(posedge aclk) begin
    cycle <= cycle + 1;
    if (passed && cycle % DIVISOR == 0) {request, rx} <= {1'b1, request};
    if (passed && heard == 0 && next_sample == 0 && !tx) next_sample <= cycle + DIVISOR / 2;
    if (next_sample != 0 && cycle == next_sample) begin
      reply <= {tx, reply[REPLY_BITS-1:1]};
      heard <= heard + 1;
      next_sample <= cycle + DIVISOR;
    end

    if (failed) $$display("FAIL: a result differs from the model's");
    else if (cycle == PATIENCE && passed) $$display("FAIL: the serial port does not answer");
    else if (cycle == PATIENCE) $$display("FAIL: it never finishes");
    else if (heard == REPLY_BITS && reply !== ${reply_bits}'b${reply}) $$display("FAIL: the serial reply is wrong");
    else if (heard == REPLY_BITS) $$display("PASS");
    if (failed || cycle == PATIENCE || heard == REPLY_BITS) $$finish;
  end
endmodule
