// Parameters, generate blocks, a function, gate primitives and a wired OR.
module hierarchy #(parameter WIDTH = 4, parameter FAST = 1) (input clk, input [WIDTH-1:0] a, b,
                                                            output [WIDTH:0] sum, output [2:0] ones, output any);
  function [2:0] count(input [WIDTH-1:0] bits);
    integer i;
    begin
      count = 0;
      for (i = 0; i < WIDTH; i = i + 1) count = count + bits[i];
    end
  endfunction
  generate
    if (FAST) begin : fast
      adder #(WIDTH) whole(a, b, sum);
    end else begin : slow
      ripple #(.WIDTH(WIDTH)) chain(a, b, sum);
    end
  endgenerate
  wor wired;
  assign wired = a[0];
  assign wired = b[0];
  nand (any, wired, a[1], b[1]);
  assign ones = count(a);
endmodule

module adder #(parameter WIDTH = 1) (input [WIDTH-1:0] a, b, output [WIDTH:0] sum);
  assign sum = a + b;
endmodule

module ripple #(parameter WIDTH = 1) (input [WIDTH-1:0] a, b, output [WIDTH:0] sum);
  wire [WIDTH:0] carry;
  assign carry[0] = 1;
  genvar i;
  for (i = 0; i < WIDTH; i = i + 1) begin : stage
    assign {carry[i + 1], sum[i]} = a[i] + b[i] + carry[i];
  end
  assign sum[WIDTH] = carry[WIDTH];
endmodule
