// The test port: its instructions, and the chain of the data register that is selected.
//
// No bits move in a shift, so its cost does not depend on the register's length. Think of the
// captured bits, followed by all the bits that have been shifted in, as one stream. After `shifted`
// shifts, position p of the chain holds entry shifted + p of that stream. The captured bits are in
// `bits`, and the latest bits that came in are in `ring`.
//
// The array around this module gives the registers their meaning. In Capture-DR it fills `bits` and
// sets `captured_bits`. In Update-DR it calls `unload`, and then reads the fields.
module nanoate_port #(
    // The lengths of the array's registers. Where one is 0, its instruction acts as BYPASS.
    parameter SELECT_BITS = 0, PROGRAM_BITS = 0, PATTERN_BITS = 0, RESPONSE_BITS = 0,
    parameter ROUTE_BITS = 0, SIGNAL_BITS = 0,
    parameter FIELD_BITS = 32,  // The widest field that the array reads.
    parameter CHAINS = 1) (
    input tck, input tms, input tdi, input trst_n, output reg tdo = 0,
    input [CHAINS-1:0] scan_in, output reg [CHAINS-1:0] scan_out = 0,
    output capture_dr, output update_dr);
  localparam IR_BITS = `IR_BITS;
  localparam [31:0] ID = 32'h`IDCODE;
  localparam LONGEST_PERIOD = `LONGEST_PERIOD;  // Of the orders and inversions of the chains.

  // The instructions as this model numbers them. Their codes are in `code`.
  localparam BYPASS = 0, IDCODE = 1, SAMPLE = 2, EXTEST = 3, SELECT = 4, PROGRAM = 5, PATTERN = 6,
      RESPONSE = 7, ROUTE = 8, SOURCES = 9, SINKS = 10, PARALLEL = 11, INSTRUCTIONS = 12;
  localparam ROOM = 32 + SELECT_BITS + PROGRAM_BITS + PATTERN_BITS + RESPONSE_BITS + ROUTE_BITS +
      SIGNAL_BITS;  // More than any one register needs.

  // By instruction: its code, and how its register's bits lie in the chain.
  reg [IR_BITS-1:0] code[0:INSTRUCTIONS-1];
  reg reversed[0:INSTRUCTIONS-1];
  integer order_period[0:INSTRUCTIONS-1];
  integer order[0:INSTRUCTIONS-1][0:LONGEST_PERIOD-1];
  integer inverted_period[0:INSTRUCTIONS-1];
  reg inverted[0:INSTRUCTIONS-1][0:LONGEST_PERIOD-1];

  initial begin : describe
    integer i;
    for (i = 0; i < INSTRUCTIONS; i = i + 1) begin
      reversed[i] = 0;
      order_period[i] = 1;
      order[i][0] = 0;
      inverted_period[i] = 1;
      inverted[i][0] = 0;
    end
`DESCRIPTION  end

  wire in_reset, shift_dr, shift_ir, update_ir;
  wire [IR_BITS-1:0] ir;
  nanoate_tap #(IR_BITS) tap(tck, tms, tdi, trst_n, in_reset, capture_dr, shift_dr, update_dr,
                             shift_ir, update_ir, ir);

  integer instruction = IDCODE;
  integer length = 32;
  reg parallel_mode = 0;
  wire shifts_in_parallel =
      CHAINS > 1 && parallel_mode && instruction != PARALLEL && instruction != BYPASS;

  reg bits[0:ROOM-1];         // The register, from its bit 0 on.
  integer captured_bits = 0;  // The bits from here on have captured 0.
  reg ring[0:ROOM-1];
  integer shifted = 0;

  function integer length_of(input integer which);
    case (which)
      IDCODE: length_of = 32;
      SELECT: length_of = SELECT_BITS;
      PROGRAM: length_of = PROGRAM_BITS;
      PATTERN: length_of = PATTERN_BITS;
      RESPONSE: length_of = RESPONSE_BITS;
      ROUTE: length_of = ROUTE_BITS;
      SOURCES, SINKS: length_of = SIGNAL_BITS;
      BYPASS, SAMPLE, EXTEST, PARALLEL: length_of = 1;
      default: length_of = 0;
    endcase
  endfunction

  function integer decoded(input [IR_BITS-1:0] given);
    integer i;
    begin
      decoded = BYPASS;
      for (i = 0; i < INSTRUCTIONS; i = i + 1)
        if (code[i] == given && length_of(i) > 0) decoded = i;
    end
  endfunction

  // Which bit of the register lies at a position of the chain.
  function integer bit_at(input integer position);
    integer n, group;
    begin
      bit_at = reversed[instruction] ? length - 1 - position : position;
      n = order_period[instruction];
      if (n > 1) begin
        group = bit_at - bit_at % n;
        if (group + n <= length) bit_at = group + order[instruction][bit_at - group];
      end
    end
  endfunction

  function is_inverted(input integer position);
    is_inverted = inverted[instruction][position % inverted_period[instruction]];
  endfunction

  // What a position of the chain holds now.
  function level_at(input integer position);
    integer entry, q;
    begin
      entry = shifted + position;
      if (entry >= length) level_at = ring[entry % length];
      else begin
        level_at = is_inverted(entry);
        if (instruction == IDCODE) level_at = level_at ^ ID[bit_at(entry)];
        else if (captured_bits > 0) begin
          q = bit_at(entry);
          if (q < captured_bits) level_at = level_at ^ bits[q];
        end
      end
    end
  endfunction

  // Copies the chain into `bits`.
  task unload;
    integer p, q;
    for (p = 0; p < length; p = p + 1) begin
      q = bit_at(p);
      bits[q] = level_at(p) ^ is_inverted(p);
    end
  endtask

  function [FIELD_BITS-1:0] field(input integer first, input integer count);
    integer i;
    begin
      field = 0;
      for (i = 0; i < count; i = i + 1) field[i] = bits[first + i];
    end
  endfunction

  // An update acts on the rising edge that ends its state, half a cycle later than the standard
  // says. No pin can show the difference.
  always @(posedge tck) begin : on_rising_edge
    integer j;
    if (shift_dr && !shifts_in_parallel) begin
      ring[shifted % length] = tdi;
      shifted <= shifted + 1;
    end else if (shift_dr) begin
      for (j = 0; j < CHAINS; j = j + 1) ring[(shifted + j) % length] = scan_in[j];
      shifted <= shifted + CHAINS;
    end else if (capture_dr) begin
      shifted <= 0;
    end else if (update_dr && instruction == PARALLEL) begin
      parallel_mode <= level_at(0) ^ is_inverted(0);
    end else if (update_ir) begin
      j = decoded(ir);
      instruction <= j;
      length <= length_of(j);
    end else if (in_reset) begin
      instruction <= IDCODE;
      length <= 32;
      parallel_mode <= 0;
    end
  end

  // Outside the shift states the outputs are 0. A real tdo would float there.
  always @(negedge tck) begin : on_falling_edge
    integer j;
    if (shift_dr) tdo <= level_at(0);
    else tdo <= shift_ir && ir[0];
    if (shift_dr && shifts_in_parallel) begin
      for (j = 0; j < CHAINS && j < length; j = j + 1) scan_out[j] <= level_at(j);
    end else scan_out <= 0;
  end
endmodule

