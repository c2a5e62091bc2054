# Stands in for the C library, so that the sample's backtrace needs no file from the machine that made it.
        .text
        .globl  _start
        .type   _start, @function
_start: .cfi_startproc
        .cfi_undefined rip
        call    main
        mov     %eax, %edi
        mov     $60, %eax       # exit
        syscall
        .cfi_endproc
        .size   _start, . - _start

        .section .note.GNU-stack, "", @progbits
