// A PLA array behind its test port. Blocks are evaluated only in Capture-DR, and only those that
// the captured bits depend on.
module nanoate_array #(parameter CHAINS = 1) (
    input tck, input tms, input tdi, input trst_n, output tdo,
    input [CHAINS-1:0] scan_in, output [CHAINS-1:0] scan_out);
  localparam BLOCKS = `BLOCKS, INPUTS = `INPUTS, PRODUCTS = `PRODUCTS, OUTPUTS = `OUTPUTS;
  localparam SIGNALS = `SIGNALS;
  localparam FAULTS = `FAULT_COUNT;

  function integer larger(input integer a, input integer b);
    larger = a > b ? a : b;
  endfunction

  // The widths of the registers' fields.
  localparam BLOCK_BITS = $clog2(BLOCKS + 1), ROW_BITS = $clog2(PRODUCTS + 1);
  localparam TARGET_BITS = $clog2(larger(INPUTS, SIGNALS) + 1);
  localparam NUMBER_BITS = $clog2(larger(BLOCKS, SIGNALS) + 1), LINE_BITS = $clog2(OUTPUTS + 1);
  localparam DRIVER_BITS = 3 + NUMBER_BITS + LINE_BITS;  // A route, from its field `kind` on.
  localparam COLUMNS = INPUTS + OUTPUTS;  // The crosspoints of a product line, the AND plane first.
  localparam LINES = larger(PRODUCTS, larger(INPUTS, OUTPUTS));

  wire capture_dr, update_dr;
  nanoate_port #(
      .SELECT_BITS(2 * BLOCK_BITS), .PROGRAM_BITS(2 * ROW_BITS + COLUMNS), .PATTERN_BITS(INPUTS),
      .RESPONSE_BITS(BLOCKS * OUTPUTS), .ROUTE_BITS(1 + TARGET_BITS + DRIVER_BITS),
      .SIGNAL_BITS(SIGNALS), .FIELD_BITS(larger(COLUMNS, 64)), .CHAINS(CHAINS))
      port(tck, tms, tdi, trst_n, tdo, scan_in, scan_out, capture_dr, update_dr);

  // What the tester has written.
  integer first_block = 0, end_block = 0;
  reg [COLUMNS-1:0] connected[0:BLOCKS*PRODUCTS-1];  // The program, as the faults have left it.
  reg [INPUTS-1:0] pattern = 0;
  reg is_routed = 0;  // The interconnect drives the input lines, and not `pattern`.
  reg source[0:SIGNALS-1];
  reg [DRIVER_BITS-1:0] input_driver[0:BLOCKS*INPUTS-1];
  reg [DRIVER_BITS-1:0] sink_driver[0:SIGNALS-1];
  integer routed_sinks = 0;  // The sinks from here on have never been given a route.

  // ---- Faults

  localparam [3:0] OPEN = 0, CLOSED = 1, BROKEN = 2, BRIDGE_AND = 3, BRIDGE_OR = 4, STUCK0 = 5,
      STUCK1 = 6, UNDELIVERED = 7, UNDELIVERED1 = 8;
  localparam [3:0] INPUT = 0, PRODUCT = 1, OUTPUT = 2;

  // An entry is {fault, kind of line, block, line, product}. Only a crosspoint has a product.
  reg [71:0] fault[0:FAULTS];
  reg [COLUMNS-1:0] never[0:BLOCKS*PRODUCTS-1], closed[0:BLOCKS*PRODUCTS-1];
  reg [INPUTS-1:0] undelivered[0:BLOCKS-1], delivered_instead[0:BLOCKS-1];
  reg has_line_faults[0:BLOCKS-1];
  // By 3 * block + kind of line. A bridge is marked at the first of its two lines.
  reg [LINES-1:0] stuck[0:3*BLOCKS-1], stuck_level[0:3*BLOCKS-1];
  reg [LINES-1:0] bridged[0:3*BLOCKS-1], and_bridged[0:3*BLOCKS-1];

  task plant(input [71:0] entry);
    reg [3:0] kind, lines;
    reg [31:0] block;
    reg [15:0] line, product;
    integer first_row, column, at, p;
    begin
      {kind, lines, block, line, product} = entry;
      first_row = block * PRODUCTS;
      column = lines == OUTPUT ? INPUTS + line : line;
      at = 3 * block + lines;
      case (kind)
        OPEN: never[first_row + product][column] = 1;
        CLOSED: closed[first_row + product][column] = 1;
        BROKEN:
          if (lines == PRODUCT) never[first_row + line] = {COLUMNS{1'b1}};
          else for (p = 0; p < PRODUCTS; p = p + 1) never[first_row + p][column] = 1;
        BRIDGE_AND, BRIDGE_OR: begin
          has_line_faults[block] = 1;
          bridged[at][line] = 1;
          if (kind == BRIDGE_AND) and_bridged[at][line] = 1;
        end
        STUCK0, STUCK1: begin
          has_line_faults[block] = 1;
          stuck[at][line] = 1;
          stuck_level[at][line] = kind == STUCK1;
        end
        UNDELIVERED, UNDELIVERED1: begin
          undelivered[block][line] = 1;
          delivered_instead[block][line] = kind == UNDELIVERED1;
        end
        default: ;
      endcase
    end
  endtask

  // ---- One block

  // The levels of one kind of line, once they are stuck and bridged.
  function [LINES-1:0] settled(input integer at, input [LINES-1:0] given);
    reg [LINES-1:0] levels, group;
    reg is_high;
    integer line;
    begin
      levels = given & ~stuck[at] | stuck_level[at];
      group = 0;
      if (bridged[at] != 0)
        for (line = 0; line < LINES; line = line + 1)
          if (bridged[at][line]) group[line] = 1;
          else if (group != 0) begin
            group[line] = 1;
            if ((and_bridged[at] & group) != 0) is_high = (levels & group) == group;
            else is_high = (levels & group) != 0;
            levels = is_high ? levels | group : levels & ~group;
            group = 0;
          end
      settled = levels & ~stuck[at] | stuck_level[at];
    end
  endfunction

  function [OUTPUTS-1:0] outputs_of(input integer block, input [INPUTS-1:0] given);
    reg [INPUTS-1:0] low;
    reg [LINES-1:0] products;
    integer row, first_row, end_row;
    begin
      first_row = block * PRODUCTS;
      end_row = first_row + PRODUCTS;
      outputs_of = 0;
      if (!has_line_faults[block]) begin
        low = ~given;
        for (row = first_row; row < end_row; row = row + 1)
          if ((connected[row][INPUTS-1:0] & low) == 0)
            outputs_of = outputs_of | connected[row][COLUMNS-1:INPUTS];
      end else begin
        low = ~settled(3 * block + INPUT, given);
        products = 0;
        for (row = first_row; row < end_row; row = row + 1)
          products[row - first_row] = (connected[row][INPUTS-1:0] & low) == 0;
        products = settled(3 * block + PRODUCT, products);
        for (row = first_row; row < end_row; row = row + 1)
          if (products[row - first_row]) outputs_of = outputs_of | connected[row][COLUMNS-1:INPUTS];
        outputs_of = settled(3 * block + OUTPUT, outputs_of);
      end
    end
  endfunction

  // ---- The interconnect

  localparam [1:0] FROM_SOURCE = 1, FROM_BLOCK = 2;

  reg [OUTPUTS-1:0] outputs[0:BLOCKS-1];
  integer captures = 0;
  integer visited_in[0:BLOCKS-1];  // The last capture that needed the block.
  integer waiting[0:BLOCKS-1];     // A stack of the blocks whose inputs are being worked out.

  // The block that a route comes from, or -1.
  function integer block_behind(input [DRIVER_BITS-1:0] driver);
    if (driver[1:0] == FROM_BLOCK && driver[3+:NUMBER_BITS] < BLOCKS)
      block_behind = driver[3+:NUMBER_BITS];
    else block_behind = -1;
  endfunction

  // What a route delivers. A source, a block or a line that the chip does not have gives 0.
  function delivered(input [DRIVER_BITS-1:0] driver);
    reg [1:0] kind;
    reg inverted;
    reg [NUMBER_BITS-1:0] number;
    reg [LINE_BITS-1:0] line;
    begin
      {line, number, inverted, kind} = driver;
      delivered = inverted;
      if (kind == FROM_SOURCE && number < SIGNALS) delivered = inverted ^ source[number];
      if (kind == FROM_BLOCK && number < BLOCKS && line < OUTPUTS)
        delivered = inverted ^ outputs[number][line];
    end
  endfunction

  // Brings a block's `outputs` up to date, after those of the blocks that it reads. Each block is
  // visited once in a capture, so even a loop of routes comes to an end.
  task evaluate(input integer wanted);
    reg [INPUTS-1:0] levels;
    integer depth, block, next, behind, i;
    begin
      depth = 0;
      next = visited_in[wanted] == captures ? -1 : wanted;
      while (next >= 0 || depth > 0) begin
        if (next >= 0) begin
          visited_in[next] = captures;
          waiting[depth] = next;
          depth = depth + 1;
        end
        block = waiting[depth - 1];
        next = -1;
        for (i = 0; is_routed && next < 0 && i < INPUTS; i = i + 1) begin
          behind = block_behind(input_driver[block * INPUTS + i]);
          if (behind >= 0 && visited_in[behind] != captures) next = behind;
          else levels[i] = delivered(input_driver[block * INPUTS + i]);
        end
        if (next < 0) begin
          levels = is_routed ? levels & ~undelivered[block] | delivered_instead[block] : pattern;
          outputs[block] = outputs_of(block, levels);
          depth = depth - 1;
        end
      end
    end
  endtask

  // ---- The registers

  task capture;
    integer block, i, count;
    begin
      captures = captures + 1;
      count = 0;
      if (port.instruction == port.RESPONSE)
        for (block = first_block; block < end_block; block = block + 1) begin
          evaluate(block);
          for (i = 0; i < OUTPUTS; i = i + 1) port.bits[count + i] = outputs[block][i];
          count = count + OUTPUTS;
        end
      if (port.instruction == port.SINKS)
        for (count = 0; count < routed_sinks; count = count + 1) begin
          block = block_behind(sink_driver[count]);
          if (block >= 0) evaluate(block);
          port.bits[count] = delivered(sink_driver[count]);
        end
      port.captured_bits = count;
    end
  endtask

  task update_program;
    reg [COLUMNS-1:0] on;
    integer first_row, end_row, block, row;
    begin
      first_row = port.field(0, ROW_BITS);
      end_row = first_row + port.field(ROW_BITS, ROW_BITS);
      if (end_row > PRODUCTS) end_row = PRODUCTS;
      on = port.field(2 * ROW_BITS, COLUMNS);
      for (block = first_block; block < end_block; block = block + 1)
        for (row = block * PRODUCTS + first_row; row < block * PRODUCTS + end_row; row = row + 1)
          connected[row] = (on | closed[row]) & ~never[row];
    end
  endtask

  task update_route;
    reg [DRIVER_BITS-1:0] driver;
    integer target, block;
    begin
      target = port.field(1, TARGET_BITS);
      driver = port.field(1 + TARGET_BITS, DRIVER_BITS);
      if (port.bits[0] && target < SIGNALS) begin
        sink_driver[target] = driver;
        routed_sinks = larger(routed_sinks, target + 1);
      end
      if (!port.bits[0] && target < INPUTS)
        for (block = first_block; block < end_block; block = block + 1)
          input_driver[block * INPUTS + target] = driver;
    end
  endtask

  task update;
    integer i;
    begin
      if (port.instruction != port.RESPONSE && port.instruction != port.SINKS) port.unload;
      case (port.instruction)
        port.SELECT: begin
          first_block = port.field(0, BLOCK_BITS);
          end_block = first_block + port.field(BLOCK_BITS, BLOCK_BITS);
          if (end_block > BLOCKS) end_block = BLOCKS;
        end
        port.PROGRAM: update_program;
        port.PATTERN: begin
          pattern = port.field(0, INPUTS);
          is_routed = 0;
        end
        port.ROUTE: update_route;
        port.SOURCES: begin
          for (i = 0; i < SIGNALS; i = i + 1) source[i] = port.bits[i];
          is_routed = 1;
        end
        default: ;
      endcase
    end
  endtask

  always @(posedge tck)
    if (capture_dr) capture;
    else if (update_dr) update;

  initial begin : power_up
    integer i;
    for (i = 0; i < SIGNALS; i = i + 1) {source[i], sink_driver[i]} = 0;
    for (i = 0; i < BLOCKS; i = i + 1) begin
      {undelivered[i], delivered_instead[i], has_line_faults[i], outputs[i]} = 0;
      visited_in[i] = 0;
    end
    for (i = 0; i < 3 * BLOCKS; i = i + 1) begin
      {stuck[i], stuck_level[i]} = 0;
      {bridged[i], and_bridged[i]} = 0;
    end
    for (i = 0; i < BLOCKS * INPUTS; i = i + 1) input_driver[i] = 0;
    for (i = 0; i < BLOCKS * PRODUCTS; i = i + 1) {never[i], closed[i]} = 0;
    fault[FAULTS] = 0;  // A spare entry, since an array cannot be empty.
`FAULT_LIST    for (i = 0; i < FAULTS; i = i + 1) plant(fault[i]);
    for (i = 0; i < BLOCKS * PRODUCTS; i = i + 1) connected[i] = closed[i] & ~never[i];
  end
endmodule

