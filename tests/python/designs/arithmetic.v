// Signed and unsigned arithmetic, shifts and comparisons.
module arithmetic(input clk, input [4:0] a, b, input [2:0] n, output [47:0] y);
  wire signed [4:0] sa = a, sb = b;
  wire [9:0] product = sa * sb;
  wire [4:0] quotient = a / (b | 5'd1), rest = a % (b | 5'd1), shifted = sa >>> n;
  wire [7:0] power = 2 ** n;
  wire [5:0] difference = a - b;
  assign y = {product, quotient, rest, shifted, power, difference, a << n, sa < sb, a >= b, ^a, a != b};
endmodule
