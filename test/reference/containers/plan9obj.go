// Prints what Go's own reader finds in a Plan 9 program.
package main

import (
	"debug/plan9obj"
	"fmt"
	"log"
	"os"
)

func main() {
	file, err := plan9obj.Open(os.Args[1])
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(file.Magic, file.Bss, file.Entry, file.PtrSize, file.LoadAddress, file.HdrSize)
	for _, section := range file.Sections {
		fmt.Println(section.Name, section.Offset, section.Size)
	}
	symbols, err := file.Symbols()
	if err != nil {
		log.Fatal(err)
	}
	for _, symbol := range symbols {
		fmt.Println(symbol.Value, string(symbol.Type), symbol.Name)
	}
}
