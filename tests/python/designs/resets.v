// Synchronous, asynchronous and partial resets, and a set beside a reset.
module resets(input clk, input [2:0] r, input [3:0] d, output reg [3:0] part = 9, output reg [3:0] whole = 0,
              output reg [3:0] sync = 3, output reg both = 0);
  wire rst = &r, rst_n = r != 0, set = r == 3;
  always @(posedge clk or posedge rst) if (rst) part[1:0] <= 2'b10; else part <= part + d;
  always @(posedge clk or negedge rst_n) if (!rst_n) whole <= 5; else if (d[0]) whole <= whole ^ d;
  always @(posedge clk) if (rst) sync <= 0; else sync <= {sync[2:0], ~sync[3]};
  always @(posedge clk or posedge rst or posedge set)
    if (rst) both <= 0; else if (set) both <= 1; else both <= both ^ d[1];
endmodule
