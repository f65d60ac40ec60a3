// Both edges, a derived clock and a level latch.
module clocks(input clk, input d, input gate, output reg up = 0, output reg down = 0, output reg half = 0,
              output reg held = 0);
  always @(posedge clk) up <= d;
  always @(negedge clk) down <= up;
  always @(posedge up) half <= ~half;
  always @* if (!gate) held = down;
endmodule
