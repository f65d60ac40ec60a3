// A mesh behind its test port. Signals flow only east and south, so one sweep over the blocks, in
// Capture-DR, gives all readings.
module nanoate_array #(parameter CHAINS = 1) (
    input tck, input tms, input tdi, input trst_n, output tdo,
    input [CHAINS-1:0] scan_in, output [CHAINS-1:0] scan_out);
  localparam ROWS = `ROWS, COLS = `COLS, K = `WIRES;
  localparam FAULTS = `FAULT_COUNT;

  localparam BLOCKS = ROWS * COLS, NANOBLOCKS = (BLOCKS + 1) / 2;
  localparam PLACE_BITS = $clog2((ROWS > COLS ? ROWS : COLS) + 1);
  localparam PROGRAM_BITS = 4 * K * K;
  localparam EDGE_WORDS = ROWS + COLS;  // A word of K bits for each row, and then for each column.

  wire capture_dr, update_dr;
  nanoate_port #(
      .SELECT_BITS(4 * PLACE_BITS), .PROGRAM_BITS(PROGRAM_BITS), .PATTERN_BITS(EDGE_WORDS * K),
      .RESPONSE_BITS(NANOBLOCKS + EDGE_WORDS * K), .FIELD_BITS(PROGRAM_BITS + 32), .CHAINS(CHAINS))
      port(tck, tms, tdi, trst_n, tdo, scan_in, scan_out, capture_dr, update_dr);

  // What the tester has written.
  integer first_row = 0, first_col = 0, row_step = 0, col_step = 0;
  reg [PROGRAM_BITS-1:0] program_of[0:BLOCKS-1];
  reg [K-1:0] pattern[0:EDGE_WORDS-1];

  // ---- Faults

  localparam [7:0] STUCK0 = 0, STUCK1 = 1, OPEN = 2, BRIDGE_AND = 3, BRIDGE_OR = 4,
      BRIDGE_AND_SKIP = 5, BRIDGE_OR_SKIP = 6, CROSSPOINT_OPEN = 7, CROSSPOINT_LEAKY = 8,
      CROSSPOINT_ON = 9;
  localparam [7:0] NONE = 255;

  // An entry is {row, col, fault, h, v}. The entries are in the order of their blocks.
  reg [87:0] fault[0:FAULTS];
  integer first_fault[0:BLOCKS];

  // ---- A nanoblock. In a set of its wires, h is bit h, and v is bit K + v.

  // The strength of a wire is the number of its drive, or STUCK.
  localparam PULL_DOWN = 1, PULL_UP = 2, INPUT = 3, STUCK = 4;
  localparam AND_ANALYSER = 1, OR_ANALYSER = 2;

  reg [2*K-1:0] at_least[0:STUCK];  // By strength: the wires that have it, or a greater one.
  reg [2*K-1:0] high;
  reg [2*K-1:0] shorted, and_shorted;  // The wires with any short, and with one that is no OR.
  reg [2*K-1:0] group_of[0:2*K-1];     // For a shorted wire: all the wires of its short.

  // Gives wires a value. None of them is stronger than that already.
  task raise(input [2*K-1:0] wires, input integer strength, input level);
    integer s;
    begin
      for (s = strength; s > 0; s = s - 1) at_least[s] = at_least[s] | wires;
      high = level ? high | wires : high & ~wires;
    end
  endtask

  task add_short(input integer a, input integer b, input is_or);
    reg [2*K-1:0] group;
    integer w;
    begin
      group = (shorted[a] ? group_of[a] : 1 << a) | (shorted[b] ? group_of[b] : 1 << b);
      for (w = 0; w < 2 * K; w = w + 1) if (group[w]) group_of[w] = group;
      shorted = shorted | group;
      if (!is_or) and_shorted = and_shorted | group;
    end
  endtask

  // Shorted wires all get the strongest value among them.
  task join_shorts;
    reg [2*K-1:0] left, group, strongest;
    integer w, strength;
    begin
      left = shorted;
      for (w = 0; left != 0; w = w + 1)
        if (left[w]) begin
          group = group_of[w];
          left = left & ~group;
          strength = STUCK;
          while ((at_least[strength] & group) == 0) strength = strength - 1;
          strongest = at_least[strength] & group;
          raise(group, strength, (and_shorted & group) != 0 ? (high & strongest) == strongest
                                                            : (high & strongest) != 0);
        end
    end
  endtask

  // `levels` comes in as {north, west}, and goes out as {south, east}.
  task nanoblock(input integer block, inout [2*K-1:0] levels, output reading);
    reg [4*K-1:0] drives;
    reg [K*K-1:0] programmed, diodes, never;
    reg [1:0] reader;
    reg [2*K-1:0] odd, upper, whole, pulling;
    reg [K-1:0] pulled;
    reg [7:0] kind, h, v;
    integer i, a, b, strength;
    begin
      {reader, programmed, drives} = program_of[block];
      for (i = 0; i < 2 * K; i = i + 1) {upper[i], odd[i]} = drives[2*i+:2];
      at_least[0] = {2 * K{1'b1}};
      at_least[PULL_DOWN] = upper | odd;
      at_least[PULL_UP] = upper;
      at_least[INPUT] = upper & odd;
      at_least[STUCK] = 0;
      high = upper & (~odd | levels);

      {shorted, and_shorted, never} = 0;
      whole = {2 * K{1'b1}};  // The wires that are not open.
      diodes = programmed;
      for (i = first_fault[block]; i < first_fault[block + 1]; i = i + 1) begin
        {kind, h, v} = fault[i];
        a = h != NONE ? h : K + v;
        b = h != NONE && v != NONE ? K + v : a + 1;
        case (kind)
          STUCK0, STUCK1: raise(1 << a, STUCK, kind == STUCK1);
          OPEN: whole[a] = 0;
          BRIDGE_AND, BRIDGE_OR: add_short(a, b, kind == BRIDGE_OR);
          BRIDGE_AND_SKIP, BRIDGE_OR_SKIP: add_short(a, a + 2, kind == BRIDGE_OR_SKIP);
          CROSSPOINT_OPEN: never[K * h + v] = 1;
          CROSSPOINT_LEAKY: if (programmed[K * h + v]) add_short(a, b, 0);
          CROSSPOINT_ON: diodes[K * h + v] = 1;
          default: ;
        endcase
      end
      diodes = diodes & ~never;

      // The five moves. The strongest values go first, so a wire takes the strongest that it can.
      join_shorts;
      for (strength = STUCK; strength > 0 && diodes != 0; strength = strength - 1) begin
        pulling = at_least[strength] & ~high & whole;
        pulled = 0;
        if (pulling[K-1:0] != 0)
          for (i = 0; i < K; i = i + 1) if (pulling[i]) pulled = pulled | diodes[K*i+:K];
        if (pulled != 0) raise({pulled, {K{1'b0}}} & whole & ~at_least[strength], strength, 0);
      end
      join_shorts;
      for (strength = STUCK; strength > PULL_DOWN && diodes != 0; strength = strength - 1) begin
        pulling = at_least[strength] & high & whole;
        pulled = 0;
        if (pulling[K+:K] != 0)
          for (i = 0; i < K; i = i + 1) pulled[i] = (diodes[K*i+:K] & pulling[K+:K]) != 0;
        if (pulled != 0) raise(pulled & whole & ~at_least[strength], strength, 1);
      end
      join_shorts;

      levels = high & whole;
      reading = reader == AND_ANALYSER && levels[K] || reader == OR_ANALYSER && levels[K-1];
    end
  endtask

  // ---- A switchblock. In a set of its wires, h is bit h, and v is bit 2K + v.

  reg [PROGRAM_BITS-1:0] joins;
  reg [4*K-1:0] cut, bridged;  // The open wires, and those that are joined to the next.

  // The given wires, and all that are joined to them, directly or not.
  function [4*K-1:0] joined_to(input [4*K-1:0] wires);
    reg [4*K-1:0] known;
    reg [2*K-1:0] verticals;
    integer h;
    begin
      joined_to = wires;
      known = 0;
      while (known != joined_to) begin
        known = joined_to;
        joined_to = known | (known & bridged) << 1 | known >> 1 & bridged;
        for (h = 0; h < 2 * K; h = h + 1) begin
          verticals = joins[2*K*h+:2*K];
          if (verticals != 0) begin
            verticals = cut[h] ? 0 : verticals & ~cut[2*K+:2*K];
            if (joined_to[h] || (verticals & joined_to[2*K+:2*K]) != 0)
              joined_to = joined_to | {verticals, {2 * K{1'b0}}} | 1 << h;
          end
        end
      end
    end
  endfunction

  // `levels` comes in as {north, west}, and goes out as {south, east}.
  task switchblock(input integer block, inout [2*K-1:0] levels);
    reg [PROGRAM_BITS-1:0] never;
    reg [4*K-1:0] stuck0, stuck1, ones, zeros;
    reg [7:0] kind, h, v;
    reg is_stuck, stuck_level;
    integer i, a;
    begin
      joins = program_of[block];
      {never, cut, bridged, stuck0, stuck1, is_stuck, stuck_level} = 0;
      for (i = first_fault[block]; i < first_fault[block + 1]; i = i + 1) begin
        {kind, h, v} = fault[i];
        a = h != NONE ? h : 2 * K + v;
        if (h == NONE && v == NONE) {is_stuck, stuck_level} = {1'b1, kind == STUCK1};
        else
          case (kind)
            STUCK0: stuck0[a] = 1;
            STUCK1: stuck1[a] = 1;
            OPEN: cut[a] = 1;
            BRIDGE_AND: bridged[a] = 1;
            CROSSPOINT_OPEN: never[2 * K * h + v] = 1;
            CROSSPOINT_ON: joins[2 * K * h + v] = 1;
            default: ;
          endcase
      end
      joins = joins & ~never;

      ones = joined_to({levels[K+:K], {K{1'b0}}, levels[0+:K]});
      zeros = {{K{1'b0}}, ~levels[K+:K], {K{1'b0}}, ~levels[0+:K]};
      if (ones != 0) ones = ones & ~joined_to(zeros);
      ones = (ones | joined_to(stuck1)) & ~joined_to(stuck0) & ~cut;
      levels = is_stuck ? {2 * K{stuck_level}} : {ones[3*K+:K], ones[K+:K]};
    end
  endtask

  // ---- The registers

  reg [K-1:0] front[0:EDGE_WORDS-1];  // What each row and each column carries, as the sweep goes.

  task capture_response;
    reg [2*K-1:0] levels;
    reg reading;
    integer row, col, i, count;
    begin
      for (i = 0; i < EDGE_WORDS; i = i + 1) front[i] = pattern[i];
      count = 0;
      for (row = 0; row < ROWS; row = row + 1)
        for (col = 0; col < COLS; col = col + 1) begin
          levels = {front[ROWS + col], front[row]};
          if ((row + col) % 2 == 1) switchblock(row * COLS + col, levels);
          else begin
            nanoblock(row * COLS + col, levels, reading);
            port.bits[count] = reading;
            count = count + 1;
          end
          {front[ROWS + col], front[row]} = levels;
        end
      for (i = 0; i < EDGE_WORDS * K; i = i + 1) port.bits[count + i] = front[i / K][i % K];
      port.captured_bits = count + EDGE_WORDS * K;
    end
  endtask

  task update;
    reg [PROGRAM_BITS-1:0] given;
    integer row, col, i;
    begin
      if (port.instruction != port.RESPONSE) port.unload;
      case (port.instruction)
        port.SELECT: begin
          first_row = port.field(0, PLACE_BITS);
          first_col = port.field(PLACE_BITS, PLACE_BITS);
          row_step = port.field(2 * PLACE_BITS, PLACE_BITS);
          col_step = port.field(3 * PLACE_BITS, PLACE_BITS);
        end
        port.PROGRAM: begin
          given = port.field(0, PROGRAM_BITS);
          for (row = first_row; row < ROWS; row = row_step == 0 ? ROWS : row + row_step)
            for (col = first_col; col < COLS; col = col_step == 0 ? COLS : col + col_step)
              program_of[row * COLS + col] = given;
        end
        port.PATTERN: for (i = 0; i < EDGE_WORDS; i = i + 1) pattern[i] = port.field(i * K, K);
        default: ;
      endcase
    end
  endtask

  always @(posedge tck)
    if (capture_dr) begin
      if (port.instruction == port.RESPONSE) capture_response;
      else port.captured_bits = 0;
    end else if (update_dr) update;

  initial begin : power_up
    integer i, block;
    for (i = 0; i < BLOCKS; i = i + 1) program_of[i] = 0;
    for (i = 0; i < EDGE_WORDS; i = i + 1) pattern[i] = 0;
    fault[FAULTS] = 0;  // A spare entry, since an array cannot be empty.
`FAULT_LIST    i = 0;
    for (block = 0; block <= BLOCKS; block = block + 1) begin
      while (i < FAULTS && fault[i][87:56] * COLS + fault[i][55:24] < block) i = i + 1;
      first_fault[block] = i;
    end
  end
endmodule

