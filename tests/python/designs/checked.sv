// SystemVerilog with assertions.
module checked(input logic clk, input logic [1:0] s, output logic [3:0] y, output logic [3:0] seen);
  initial seen = 0;
  always_comb begin
    y = 4'b1 << s;
    assert (y != 0) else $error("no bit for %d", s);
  end
  always_ff @(posedge clk) begin
    if (s == 0) begin assert (y[0]); end else seen <= seen ^ y;
    case (s)
      2'd1: assert (y[1]);
      default: ;
    endcase
  end
endmodule
