// Another device on the JTAG chain. Every instruction of it is BYPASS.
module nanoate_other_device #(parameter IR_BITS = 2) (
    input tck, input tms, input tdi, input trst_n, output reg tdo = 0);
  wire unused_reset, capture_dr, shift_dr, unused_update_dr, shift_ir, unused_update_ir;
  wire [IR_BITS-1:0] ir;
  nanoate_tap #(IR_BITS) tap(tck, tms, tdi, trst_n, unused_reset, capture_dr, shift_dr,
                             unused_update_dr, shift_ir, unused_update_ir, ir);

  reg bypass = 0;
  always @(posedge tck)
    if (shift_dr) bypass <= tdi;
    else if (capture_dr) bypass <= 0;
  always @(negedge tck) tdo <= shift_ir ? ir[0] : shift_dr && bypass;
endmodule

