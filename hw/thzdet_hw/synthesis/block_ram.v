// The ECP5's block RAM, DP16KD, on one clock and without output registers: 2,048 bytes of 9 bits, with two ports.
//
// A port is 1, 2, 4, 9 or 18 bits wide. With WIDTH_A = 36, port A only writes, from both ports' inputs, and port B
// only reads; at 36 bits, it reads to both ports' outputs. An address counts bits, 8 to a byte. Below a word of
// several bytes, its low bits say which of them to write.
module block_ram #(
    parameter WIDTH_A = 18, WIDTH_B = 18,
    parameter [127:0] WRITE_MODE_A = "NORMAL", WRITE_MODE_B = "NORMAL",
    parameter [20479:0] CONTENTS = 0  // 20 bits for every two bytes
) (
    input clock,
    input enable_a, write_a, reset_a, enable_b, write_b, reset_b,
    input [13:0] address_a, address_b,
    input [17:0] in_a, in_b,
    output [17:0] out_a, out_b
);
  reg [8:0] bytes[0:2047];
  reg [35:0] read_a = 0, read_b = 0;
  reg [20479:0] contents = CONTENTS;
  integer k;
  initial for (k = 0; k < 2048; k = k + 1) bytes[k] = contents[k / 2 * 20 + k % 2 * 9 +: 9];

  assign out_a = WIDTH_B == 36 ? read_b[17:0] : read_a[17:0];
  assign out_b = WIDTH_B == 36 ? read_b[35:18] : read_b[17:0];

  function [35:0] word(input integer width, input [13:0] address);
    integer b;
    begin
      word = 0;
      if (width < 9) word = bytes[address[13:3]] >> address[2:0] / width * width & (1 << width) - 1;
      else for (b = 0; b < width / 9; b = b + 1) word[9 * b +: 9] = bytes[address[13:3] / (width / 9) * (width / 9) + b];
    end
  endfunction

  task store(input integer width, input [13:0] address, input [35:0] data);
    integer b;
    if (width < 9)
      for (b = 0; b < width; b = b + 1) bytes[address[13:3]][address[2:0] / width * width + b] = data[b];
    else
      for (b = 0; b < width / 9; b = b + 1)
        if (width == 9 || address[b]) bytes[address[13:3] / (width / 9) * (width / 9) + b] = data[9 * b +: 9];
  endtask

  always @(posedge clock) begin
    if (enable_a && (!write_a || WRITE_MODE_A == "READBEFOREWRITE")) read_a <= word(WIDTH_A, address_a);
    if (enable_b && (!write_b || WRITE_MODE_B == "READBEFOREWRITE")) read_b <= word(WIDTH_B, address_b);
    if (enable_a && write_a) store(WIDTH_A, address_a, {in_b, in_a});
    if (enable_b && write_b) store(WIDTH_B, address_b, {18'b0, in_b});
    if (enable_a && write_a && WRITE_MODE_A == "WRITETHROUGH") read_a <= word(WIDTH_A, address_a);
    if (enable_b && write_b && WRITE_MODE_B == "WRITETHROUGH") read_b <= word(WIDTH_B, address_b);
    if (reset_a) read_a <= 0;
    if (reset_b) read_b <= 0;
  end
endmodule
