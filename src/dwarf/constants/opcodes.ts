// The opcodes of line programs, range lists, location lists and call frames.

/** The standard opcodes of a line program. */
export const LineOpcode = {
  DW_LNS_copy: 0x01,
  DW_LNS_advance_pc: 0x02,
  DW_LNS_advance_line: 0x03,
  DW_LNS_set_file: 0x04,
  DW_LNS_set_column: 0x05,
  DW_LNS_negate_stmt: 0x06,
  DW_LNS_set_basic_block: 0x07,
  DW_LNS_const_add_pc: 0x08,
  DW_LNS_fixed_advance_pc: 0x09,
  DW_LNS_set_prologue_end: 0x0a,
  DW_LNS_set_epilogue_begin: 0x0b,
  DW_LNS_set_isa: 0x0c,
} as const;

/** The extended opcodes of a line program. */
export const LineExtendedOpcode = {
  DW_LNE_end_sequence: 0x01,
  DW_LNE_set_address: 0x02,
  DW_LNE_define_file: 0x03,
  DW_LNE_set_discriminator: 0x04,
} as const;

/** The fields of a directory or file in a version 5 line table. */
export const LineContent = {
  DW_LNCT_path: 0x01,
  DW_LNCT_directory_index: 0x02,
  DW_LNCT_timestamp: 0x03,
  DW_LNCT_size: 0x04,
  DW_LNCT_MD5: 0x05,
  DW_LNCT_LLVM_source: 0x2001,
} as const;

/** The kinds of entry in a version 5 range list. */
export const RangeListOpcode = {
  DW_RLE_end_of_list: 0x00,
  DW_RLE_base_addressx: 0x01,
  DW_RLE_startx_endx: 0x02,
  DW_RLE_startx_length: 0x03,
  DW_RLE_offset_pair: 0x04,
  DW_RLE_base_address: 0x05,
  DW_RLE_start_end: 0x06,
  DW_RLE_start_length: 0x07,
} as const;

/** The kinds of entry in a version 5 location list. Split DWARF before version 5 uses the first four. */
export const LocationListOpcode = {
  DW_LLE_end_of_list: 0x00,
  DW_LLE_base_addressx: 0x01,
  DW_LLE_startx_endx: 0x02,
  DW_LLE_startx_length: 0x03,
  DW_LLE_offset_pair: 0x04,
  DW_LLE_default_location: 0x05,
  DW_LLE_base_address: 0x06,
  DW_LLE_start_end: 0x07,
  DW_LLE_start_length: 0x08,
  DW_LLE_GNU_view_pair: 0x09,
} as const;

/** Call frame instructions. The last three keep an operand in their low six bits. */
export const CallFrameOpcode = {
  DW_CFA_nop: 0x00,
  DW_CFA_set_loc: 0x01,
  DW_CFA_advance_loc1: 0x02,
  DW_CFA_advance_loc2: 0x03,
  DW_CFA_advance_loc4: 0x04,
  DW_CFA_offset_extended: 0x05,
  DW_CFA_restore_extended: 0x06,
  DW_CFA_undefined: 0x07,
  DW_CFA_same_value: 0x08,
  DW_CFA_register: 0x09,
  DW_CFA_remember_state: 0x0a,
  DW_CFA_restore_state: 0x0b,
  DW_CFA_def_cfa: 0x0c,
  DW_CFA_def_cfa_register: 0x0d,
  DW_CFA_def_cfa_offset: 0x0e,
  DW_CFA_def_cfa_expression: 0x0f,
  DW_CFA_expression: 0x10,
  DW_CFA_offset_extended_sf: 0x11,
  DW_CFA_def_cfa_sf: 0x12,
  DW_CFA_def_cfa_offset_sf: 0x13,
  DW_CFA_val_offset: 0x14,
  DW_CFA_val_offset_sf: 0x15,
  DW_CFA_val_expression: 0x16,
  DW_CFA_MIPS_advance_loc8: 0x1d,
  DW_CFA_GNU_window_save: 0x2d,
  DW_CFA_GNU_args_size: 0x2e,
  DW_CFA_GNU_negative_offset_extended: 0x2f,
  DW_CFA_advance_loc: 0x40,
  DW_CFA_offset: 0x80,
  DW_CFA_restore: 0xc0,
} as const;
