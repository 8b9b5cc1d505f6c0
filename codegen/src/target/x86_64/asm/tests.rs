//! Checks the x86-64 table against GNU as.

use crate::asm::tests::{self, Subject};

pub(super) const SUBJECT: Subject = Subject {
    isa: &super::ASSEMBLER,
    operands: "rax; rcx; ecx; rsp; rbp; r8; r13; RDI; eax; edx; esp; r9d; r15d; ax; dx; si; r10w;
        al; cl; ah; bh; spl; dil; r11b;
        xmm0; xmm7; xmm8; xmm15; cr0; cr2; cr3; cr4; cr8; es; cs; ss; ds; fs; gs;
        0; 1; 3; -1; 127; 128; -128; -129; 255; 0x7fff; 0xffff; 0x7fffffff; 0x80000000;
        -0x80000000; 0xffffffff;
        0x123456789; 0xfffffffffffffff0; -0x8000000000000000;
        [rax]; [rsp]; [rbp]; [r12]; [r13]; [rcx+127]; [rbx+128]; [r9-128]; [rsp-0x80000000];
        [rsi+rcx*8]; [rbp+r12*2+4];
        [r13+rax]; [rsp+rbp]; [rdx*4+16]; [r14*1]; [0x100018]; [-8]; [data]; [data+8]; fs:[0];
        gs:[rax+8];
        byte [rax]; byte [data]; word [r8+2]; dword [rcx]; dword [data-4]; qword [rdx]; target;
        target+4; 1b; 2b; 3f; 4f",
    assembler: &["x86_64-linux-gnu-as"],
    preamble: ".intel_syntax noprefix",
    translate,
};

fn translate(mnemonic: &str, size: u8, operands: &[&str]) -> Option<String> {
    if (mnemonic, operands) == ("xchg", &["rax", "rax"]) {
        // GNU as drops the prefix, which changes nothing.
        return Some("rex.w nop".to_owned());
    }
    if mnemonic == "lea" && operands[1].contains(':') {
        // Beyond the basic syntax we refuse a segment that has no effect.
        return None;
    }
    let (_, rows) = super::ASSEMBLER.extended_table.get(mnemonic)?;
    if let [shifted, "ecx" | "rcx"] = operands
        && rows[0].0.forms.contains("cl/")
    {
        return translate(mnemonic, size, &[shifted, "cl"]);
    }
    let is_sized = rows.iter().all(|(row, _)| !row.forms.contains("address"));
    let keyword = super::operands::WIDTHS
        .iter()
        .find(|&&(_, bytes)| bytes == size && is_sized);
    let operand = |operand: &&str| {
        let operand = operand.replace("[data", "[rip+data");
        match (operand.split_once(' '), keyword) {
            (Some((keyword, address)), _) => format!("{keyword} ptr {address}"),
            (None, Some((keyword, _))) if operand.contains('[') => {
                format!("{keyword} ptr {operand}")
            }
            (None, _) => operand,
        }
    };
    Some(format!(
        "{mnemonic} {}",
        operands.iter().map(operand).collect::<Vec<_>>().join(", ")
    ))
}

#[test]
fn agrees_with_gnu_as() {
    tests::agrees_with_gnu_as(&SUBJECT);
}

#[test]
fn survives_any_text() {
    tests::survives_any_text(&SUBJECT);
}
