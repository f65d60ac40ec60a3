// This is a model to simulate, and not a design to synthesise. It evaluates the array with blocking
// assignments, relies on Verilog's rules for widths, and has all its modules in one file.
/* verilator lint_save */
/* verilator lint_off BLKSEQ */
/* verilator lint_off WIDTH */
/* verilator lint_off UNUSED */
/* verilator lint_off DECLFILENAME */
/* verilator lint_off TIMESCALEMOD */

