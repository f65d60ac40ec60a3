// A state machine, with all that only a simulator needs.
module machine(input clk, input [2:0] in, output reg [2:0] state = 4, output reg [1:0] first, output done);
  localparam IDLE = 4, RUN = 1, STOP = 6;
  reg ready = 1;
  always @(posedge clk) begin
    case (state)
      IDLE: if (in[0]) state <= RUN;
      RUN: state <= in[1] ? STOP : RUN;
      STOP: state <= IDLE;
      default: begin $display("lost in %d; ending", state); $finish; end
    endcase
    if (in === 3'bxxx || in[0] === 1'bz) begin state <= 0; $stop; end
  end
  always @* casez (in)
    3'b1??: first = 3;
    3'b01z: first = 2;
    default: first = in[0];
  endcase
  assign done = ready && state == STOP;
endmodule

module machine_bench;
  reg clk = 0;
  // synthesis translate_off
  wire unused;
  // synthesis translate_on
  machine m(.clk(clk), .in(3'd0));
  initial begin repeat (4) #1 clk = ~clk; end
endmodule
