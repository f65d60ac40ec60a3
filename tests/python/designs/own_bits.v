// Vectors that feed their own other bits, and ranges that rise or do not start at 0.
module own_bits(input clk, input [0:5] gray, input [7:4] p, g, output [0:5] bin, output [8:4] carry,
                output picked);
  assign bin = gray ^ (bin >> 1);
  assign carry = {g | (p & carry[7:4]), gray[0]};
  assign picked = gray[p[5:4]];
endmodule
