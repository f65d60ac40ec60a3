// The state machine of an IEEE 1149.1 test access port, and the shift stage of its instruction
// register. It powers up in Test-Logic-Reset, so trst_n may be tied high.
module nanoate_tap #(parameter IR_BITS = 5) (
    input tck, input tms, input tdi, input trst_n,
    output in_reset, output capture_dr, output shift_dr, output update_dr,
    output shift_ir, output update_ir,
    output reg [IR_BITS-1:0] ir = 1);
  localparam [3:0] RESET = 0, IDLE = 1,
      SELECT_DR = 2, CAPTURE_DR = 3, SHIFT_DR = 4, EXIT1_DR = 5, PAUSE_DR = 6, EXIT2_DR = 7,
      UPDATE_DR = 8,
      SELECT_IR = 9, CAPTURE_IR = 10, SHIFT_IR = 11, EXIT1_IR = 12, PAUSE_IR = 13, EXIT2_IR = 14,
      UPDATE_IR = 15;

  reg [3:0] state = RESET;
  wire high = tms !== 1'b0;  // The standard has an undriven tms read as 1.

  assign in_reset = state == RESET;
  assign capture_dr = state == CAPTURE_DR;
  assign shift_dr = state == SHIFT_DR;
  assign update_dr = state == UPDATE_DR;
  assign shift_ir = state == SHIFT_IR;
  assign update_ir = state == UPDATE_IR;

  always @(posedge tck or negedge trst_n)
    if (!trst_n) state <= RESET;
    else
      case (state)
        SHIFT_DR, CAPTURE_DR: state <= high ? EXIT1_DR : SHIFT_DR;
        SHIFT_IR, CAPTURE_IR: state <= high ? EXIT1_IR : SHIFT_IR;
        IDLE, UPDATE_DR, UPDATE_IR: state <= high ? SELECT_DR : IDLE;
        SELECT_DR: state <= high ? SELECT_IR : CAPTURE_DR;
        EXIT1_DR: state <= high ? UPDATE_DR : PAUSE_DR;
        PAUSE_DR: state <= high ? EXIT2_DR : PAUSE_DR;
        EXIT2_DR: state <= high ? UPDATE_DR : SHIFT_DR;
        SELECT_IR: state <= high ? RESET : CAPTURE_IR;
        EXIT1_IR: state <= high ? UPDATE_IR : PAUSE_IR;
        PAUSE_IR: state <= high ? EXIT2_IR : PAUSE_IR;
        EXIT2_IR: state <= high ? UPDATE_IR : SHIFT_IR;
        default: state <= high ? RESET : IDLE;
      endcase

  always @(posedge tck)
    if (shift_ir) ir <= {tdi, ir} >> 1;
    else if (state == CAPTURE_IR) ir <= 1;
endmodule

