// A table from a file, and a RAM whose size is no power of two.
module memories(input clk, input write, input [2:0] at, input [3:0] d, output [3:0] rom, ram,
                output reg [3:0] late = 0);
  reg [3:0] words [0:7];
  reg [3:0] store [0:5];
  integer i;
  initial begin
    $readmemh("words.hex", words);
    for (i = 0; i < 6; i = i + 1) store[i] = i + 7;
  end
  wire [2:0] place = at < 6 ? at : 3'd0;
  always @(posedge clk) begin
    if (write) store[place] <= d;
    late <= store[place] ^ words[d[2:0]];
  end
  assign rom = words[at];
  assign ram = store[place];
endmodule
