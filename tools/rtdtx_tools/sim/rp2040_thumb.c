/* A fast path for rp2040py's core: the ARMv6-M instructions that touch only memory, the timer, the
 * spinlocks and the divider, at rp2040py's cycle counts. It stops in front of anything else, which
 * rp2040py then executes. rp2040_core.py compiles and drives it. */

#include <stdint.h>
#include <string.h>

typedef uint32_t u32;
typedef int32_t s32;

enum { TIME_UP, DECLINED, CALLED, RETURNED };
enum { SP = 13, LR = 14, PC = 15, PRIMASK = 16 };

#define ROM_SIZE 0x4000u
#define FLASH 0x10000000u
#define FLASH_SIZE 0x1000000u
#define RAM 0x20000000u
#define RAM_SIZE 0x42000u
#define USB_RAM 0x50100000u
#define USB_RAM_SIZE 0x1000u
#define TIMERAWH 0x40054024u
#define TIMERAWL 0x40054028u
#define CPUID 0xD0000000u
#define DIV_UDIVIDEND 0xD0000060u
#define DIV_UDIVISOR 0xD0000064u
#define DIV_SDIVIDEND 0xD0000068u
#define DIV_SDIVISOR 0xD000006Cu
#define DIV_QUOTIENT 0xD0000070u
#define DIV_REMAINDER 0xD0000074u
#define DIV_CSR 0xD0000078u
#define SPINLOCKS 0xD0000100u

typedef struct { /* as _State in rp2040_core.py */
    u32 *registers;
    uint8_t *rom, *flash, *ram, *usb_ram;
    double cycle_ns, timer_ns, budget_ns;
    u32 apsr, primask, event, is_interrupt_pending;
    u32 steady_address, steady_value; /* a register that holds this value throughout the run */
    u32 traced_function, traced_sp;   /* stop on entering the one, and on returning to the other */
    u32 reason, declined_read;
    u32 spinlocks, dividend, divisor, quotient, remainder, divider_status;
} State;

static inline const uint8_t *readable(const State *s, u32 address) {
    if (address - FLASH < FLASH_SIZE) return s->flash + (address - FLASH);
    if (address - RAM < RAM_SIZE) return s->ram + (address - RAM);
    if (address < ROM_SIZE) return s->rom + address;
    if (address - USB_RAM < USB_RAM_SIZE) return s->usb_ram + (address - USB_RAM);
    return 0;
}

static inline u32 fetch(const uint8_t *at, u32 size) {
    uint16_t half;
    u32 word;
    if (size == 1) return *at;
    if (size == 2) return memcpy(&half, at, 2), half;
    return memcpy(&word, at, 4), word;
}

/* Each of these two returns the instruction's cycles, or 0 to decline. */
static u32 read_register(State *s, u32 address, u32 cycles, u32 *value) {
    if (address == TIMERAWL || address == TIMERAWH) {
        uint64_t us = (uint64_t)((s->timer_ns + cycles * s->cycle_ns) / 1000);
        *value = (u32)(address == TIMERAWL ? us : us >> 32);
    } else if (address - SPINLOCKS < 0x80) {
        u32 bit = 1u << (address >> 2 & 31);
        *value = bit & ~s->spinlocks;
        s->spinlocks |= bit;
    } else if (address == s->steady_address) {
        *value = s->steady_value;
    } else switch (address) {
        case CPUID: *value = 0; break;
        case DIV_UDIVIDEND: case DIV_SDIVIDEND: *value = s->dividend; break;
        case DIV_UDIVISOR: case DIV_SDIVISOR: *value = s->divisor; break;
        case DIV_QUOTIENT: *value = s->quotient; s->divider_status &= ~2u; break;
        case DIV_REMAINDER: *value = s->remainder; break;
        case DIV_CSR: *value = s->divider_status; break;
        default: s->declined_read = address; return 0;
    }
    return address >> 28 == 0xD ? 1 : address >> 28 == 4 ? 4 : 2;
}

static u32 write_register(State *s, u32 address, u32 value) {
    if (address - SPINLOCKS < 0x80) {
        s->spinlocks &= ~(1u << (address >> 2 & 31));
        return 1;
    }
    switch (address) {
        case DIV_UDIVIDEND: case DIV_SDIVIDEND: s->dividend = value; break;
        case DIV_UDIVISOR: case DIV_SDIVISOR: s->divisor = value; break;
        case DIV_QUOTIENT: s->quotient = value; break;
        case DIV_REMAINDER: s->remainder = value; break;
        default: return 0;
    }
    s->divider_status = 3;
    if (address < DIV_QUOTIENT) {
        int is_signed = address >= DIV_SDIVIDEND;
        int64_t dividend = is_signed ? (int64_t)(s32)s->dividend : (int64_t)s->dividend;
        int64_t divisor = is_signed ? (int64_t)(s32)s->divisor : (int64_t)s->divisor;
        s->quotient = (u32)(divisor ? dividend / divisor : dividend < 0 ? 1 : -1);
        s->remainder = (u32)(divisor ? dividend % divisor : dividend);
    }
    return 1;
}

#define SET_NZ(value) (negative = nonzero = (value))
#define ADD(a, b, carry_in)                                                                  \
    (left = (a), right = (b), wide = (uint64_t)left + right + (carry_in), SET_NZ((u32)wide), \
     carry = (u32)(wide >> 32), overflow = ((left ^ negative) & (right ^ negative)) >> 31, negative)
#define SUBTRACT(a, b) ADD(a, ~(u32)(b), 1)
#define SIGNED(value, bits) ((u32)((s32)((value) << (32 - (bits))) >> (32 - (bits))))
#define IS_EXCEPTION_RETURN(target) ((target) >> 28 == 0xF)
#define IS_RAM(address, size) (!((address) & 3) && (address) - RAM <= RAM_SIZE - (size))

#define LOAD(target, from, size, extend)                                                   \
    do {                                                                                   \
        u32 address = (from), loaded;                                                      \
        const uint8_t *at = readable(s, address);                                          \
        if (address & ((size) - 1)) goto decline;                                          \
        if (at) loaded = fetch(at, size), cost = 2;                                        \
        else if ((size) != 4 || !(cost = read_register(s, address, cycles, &loaded))) goto decline; \
        r[target] = (u32)(extend)loaded;                                                   \
    } while (0)

#define STORE(source, to, size)                                                            \
    do {                                                                                   \
        u32 address = (to);                                                                \
        if (address & ((size) - 1)) goto decline;                                          \
        if (address - RAM < RAM_SIZE) memcpy(ram + (address - RAM), &r[source], size), cost = 2; \
        else if ((size) != 4 || !(cost = write_register(s, address, r[source]))) goto decline; \
    } while (0)

/* Runs until the budget is spent or `reason` says otherwise. Returns the cycles taken. */
u32 run(State *s) {
    u32 r[16];
    memcpy(r, s->registers, sizeof r);
    uint8_t *const ram = s->ram;
    const double affordable = s->budget_ns / s->cycle_ns;
    u32 limit = affordable > 1e6 ? 1000000 : affordable < 1 ? 1 : (u32)affordable;
    limit += limit * s->cycle_ns < s->budget_ns;
    u32 cycles = 0, pc = r[PC] & ~1u, left, right;
    u32 negative = s->apsr, nonzero = ~s->apsr >> 30 & 1, carry = s->apsr >> 29 & 1, overflow = s->apsr >> 28 & 1;
    uint64_t wide;
    s->reason = TIME_UP;
    s->declined_read = 0;

    while (cycles < limit) {
        const uint8_t *code = readable(s, pc);
        if (!code) goto decline;
        const u32 op = fetch(code, 2), d = op & 7, n = op >> 3 & 7;
        u32 next = pc + 2, cost = 1;
#define M (op >> 6 & 7)
#define UPPER (op >> 8 & 7)
#define IMM5 (op >> 6 & 31)
#define IMM8 (op & 255)
        switch (op >> 9) {
        case 0x00 ... 0x03: /* LSLS */
            if (IMM5) carry = r[n] >> (32 - IMM5) & 1;
            r[d] = SET_NZ(r[n] << IMM5);
            break;
        case 0x04 ... 0x07: /* LSRS */
            carry = r[n] >> ((IMM5 - 1) & 31) & 1;
            r[d] = SET_NZ(IMM5 ? r[n] >> IMM5 : 0);
            break;
        case 0x08 ... 0x0B: /* ASRS */
            carry = r[n] >> ((IMM5 - 1) & 31) & 1;
            r[d] = SET_NZ((u32)((s32)r[n] >> (IMM5 ? IMM5 : 31)));
            break;
        case 0x0C: r[d] = ADD(r[n], r[M], 0); break;
        case 0x0D: r[d] = SUBTRACT(r[n], r[M]); break;
        case 0x0E: r[d] = ADD(r[n], M, 0); break;
        case 0x0F: r[d] = SUBTRACT(r[n], M); break;
        case 0x10 ... 0x13: r[UPPER] = SET_NZ(IMM8); break;
        case 0x14 ... 0x17: (void)SUBTRACT(r[UPPER], IMM8); break;
        case 0x18 ... 0x1B: r[UPPER] = ADD(r[UPPER], IMM8, 0); break;
        case 0x1C ... 0x1F: r[UPPER] = SUBTRACT(r[UPPER], IMM8); break;
        case 0x20 ... 0x21: { /* two low registers */
            const u32 shift = r[n] & 255, capped = shift > 33 ? 33 : shift;
            switch (op >> 6 & 15) {
            case 0: r[d] = SET_NZ(r[d] & r[n]); break;
            case 1: r[d] = SET_NZ(r[d] ^ r[n]); break;
            case 2: /* LSLS */
                wide = (uint64_t)r[d] << capped;
                if (shift) carry = wide >> 32 & 1;
                r[d] = SET_NZ((u32)wide);
                break;
            case 3: case 4: /* LSRS, ASRS */
                wide = op & 0x40 ? (uint64_t)r[d] : (uint64_t)(int64_t)(s32)r[d];
                if (shift) carry = wide >> (capped - 1) & 1;
                r[d] = SET_NZ((u32)((int64_t)wide >> capped));
                break;
            case 5: r[d] = ADD(r[d], r[n], carry); break;
            case 6: r[d] = ADD(r[d], ~r[n], carry); break;
            case 7: /* RORS */
                r[d] = SET_NZ(r[d] >> (shift & 31) | r[d] << (-shift & 31));
                if (shift) carry = r[d] >> 31;
                break;
            case 8: SET_NZ(r[d] & r[n]); break;
            case 9: r[d] = SUBTRACT(0, r[n]); break;
            case 10: (void)SUBTRACT(r[d], r[n]); break;
            case 11: (void)ADD(r[d], r[n], 0); break;
            case 12: r[d] = SET_NZ(r[d] | r[n]); break;
            case 13: r[d] = SET_NZ(r[d] * r[n]); break;
            case 14: r[d] = SET_NZ(r[d] & ~r[n]); break;
            default: r[d] = SET_NZ(~r[n]);
            }
            break;
        }
        case 0x22 ... 0x23: { /* any two registers */
            r[PC] = pc + 4;
            const u32 target = d | (op >> 4 & 8), source = r[op >> 3 & 15], kind = op >> 8 & 3;
            if (kind == 1) {
                (void)SUBTRACT(r[target], source);
            } else if (kind == 3) { /* BX, BLX */
                /* The emulator has its own reading of BX PC, BLX PC and BLX LR, and both paths must agree. */
                if (op == 0x4778 || op == 0x47F8 || op == 0x47F0) goto decline;
                if (d || IS_EXCEPTION_RETURN(source)) goto decline;
                if (op & 0x80) r[LR] = next | 1;
                next = source & ~1u;
                cost = 2;
            } else { /* ADD, MOV */
                const u32 result = kind ? source : r[target] + source;
                if (target == PC) next = result & ~1u, cost = 2;
                else r[target] = target == SP ? result & ~3u : result;
            }
            break;
        }
        case 0x24 ... 0x27: LOAD(UPPER, (pc & ~3u) + 4 + 4 * IMM8, 4, u32); break;
        case 0x28: STORE(d, r[n] + r[M], 4); break;
        case 0x29: STORE(d, r[n] + r[M], 2); break;
        case 0x2A: STORE(d, r[n] + r[M], 1); break;
        case 0x2B: LOAD(d, r[n] + r[M], 1, int8_t); break;
        case 0x2C: LOAD(d, r[n] + r[M], 4, u32); break;
        case 0x2D: LOAD(d, r[n] + r[M], 2, u32); break;
        case 0x2E: LOAD(d, r[n] + r[M], 1, u32); break;
        case 0x2F: LOAD(d, r[n] + r[M], 2, int16_t); break;
        case 0x30 ... 0x33: STORE(d, r[n] + 4 * IMM5, 4); break;
        case 0x34 ... 0x37: LOAD(d, r[n] + 4 * IMM5, 4, u32); break;
        case 0x38 ... 0x3B: STORE(d, r[n] + IMM5, 1); break;
        case 0x3C ... 0x3F: LOAD(d, r[n] + IMM5, 1, u32); break;
        case 0x40 ... 0x43: STORE(d, r[n] + 2 * IMM5, 2); break;
        case 0x44 ... 0x47: LOAD(d, r[n] + 2 * IMM5, 2, u32); break;
        case 0x48 ... 0x4B: STORE(UPPER, r[SP] + 4 * IMM8, 4); break;
        case 0x4C ... 0x4F: LOAD(UPPER, r[SP] + 4 * IMM8, 4, u32); break;
        case 0x50 ... 0x53: r[UPPER] = (pc & ~3u) + 4 + 4 * IMM8; break;
        case 0x54 ... 0x57: r[UPPER] = r[SP] + 4 * IMM8; break;
        case 0x58: /* ADD SP, SUB SP */
            if (op & 0x100) goto decline;
            r[SP] += op & 0x80 ? -4 * (op & 127) : 4 * (op & 127);
            break;
        case 0x59: /* SXTH, SXTB, UXTH, UXTB */
            if (op & 0x100) goto decline;
            r[d] = M == 0 ? SIGNED(r[n], 16) : M == 1 ? SIGNED(r[n], 8) : r[n] & (M == 2 ? 0xFFFF : 0xFF);
            break;
        case 0x5A: { /* PUSH */
            const u32 size = 4 * (u32)__builtin_popcount(op & 511);
            if (!IS_RAM(r[SP] - size, size)) goto decline;
            r[SP] -= size;
            uint8_t *at = ram + (r[SP] - RAM);
            for (u32 list = IMM8; list; list &= list - 1, at += 4, cost++) memcpy(at, &r[__builtin_ctz(list)], 4);
            if (op & 256) memcpy(at, &r[LR], 4);
            break;
        }
        case 0x5B: /* CPSID, CPSIE */
            if (op == 0xB672) s->primask = 1;
            else if (op == 0xB662 && !s->is_interrupt_pending) s->primask = 0;
            else goto decline;
            break;
        case 0x5E: { /* POP */
            const u32 size = 4 * (u32)__builtin_popcount(op & 511);
            if (!IS_RAM(r[SP], size)) goto decline;
            const uint8_t *at = ram + (r[SP] - RAM);
            if (op & 256) {
                next = fetch(at + size - 4, 4) & ~1u;
                if (IS_EXCEPTION_RETURN(next)) goto decline;
                cost = 3;
            }
            for (u32 list = IMM8; list; list &= list - 1, at += 4, cost++) r[__builtin_ctz(list)] = fetch(at, 4);
            r[SP] += size;
            if (r[SP] == s->traced_sp && op & 256) s->reason = RETURNED, limit = 0;
            break;
        }
        case 0x5F: /* SEV, NOP */
            if (op == 0xBF40) s->event = 1;
            else if (op != 0xBF00) goto decline;
            break;
        case 0x60 ... 0x63: { /* STM */
            u32 address = r[UPPER];
            if (!IS_RAM(address, 32) || op >> UPPER & 1) goto decline;
            for (u32 list = IMM8; list; list &= list - 1, address += 4, cost++)
                memcpy(ram + (address - RAM), &r[__builtin_ctz(list)], 4);
            r[UPPER] = address;
            break;
        }
        case 0x64 ... 0x67: { /* LDM */
            const uint8_t *at = readable(s, r[UPPER]);
            const u32 size = 4 * (u32)__builtin_popcount(IMM8);
            if (r[UPPER] & 3 || !at || !readable(s, r[UPPER] + size - 1)) goto decline;
            r[UPPER] += size;
            for (u32 list = IMM8; list; list &= list - 1, at += 4, cost++) r[__builtin_ctz(list)] = fetch(at, 4);
            break;
        }
        case 0x68 ... 0x6E: { /* B, with a pair of opposite conditions in each case */
            u32 holds;
            switch (op >> 9 & 7) {
            case 0: holds = !nonzero; break;
            case 1: holds = carry; break;
            case 2: holds = negative >> 31; break;
            case 3: holds = overflow; break;
            case 4: holds = carry && nonzero; break;
            case 5: holds = negative >> 31 == overflow; break;
            default: holds = negative >> 31 == overflow && nonzero;
            }
            if (holds != (op >> 8 & 1)) next = pc + 4 + SIGNED(op << 1, 9), cost = 2;
            break;
        }
        case 0x70 ... 0x73: next = pc + 4 + SIGNED(op << 1, 12); cost = 2; break;
        case 0x78 ... 0x7B: { /* 32 bits wide */
            const uint8_t *rest = readable(s, next);
            if (!rest) goto decline;
            const u32 op2 = fetch(rest, 2);
            next += 2;
            cost = 3;
            if ((op2 & 0xD000) == 0xD000) { /* BL */
                const u32 sign = op >> 10 & 1, i1 = !((op2 >> 13 & 1) ^ sign), i2 = !((op2 >> 11 & 1) ^ sign);
                r[LR] = next | 1;
                next += SIGNED(sign << 24 | i1 << 23 | i2 << 22 | (op & 0x3FF) << 12 | (op2 & 0x7FF) << 1, 25);
                if (next == s->traced_function) s->reason = CALLED, limit = 0;
            } else if (op == 0xF3EF && (op2 & 0xF8FF) == (0x8000 | PRIMASK)) { /* MRS */
                r[op2 >> 8 & 7] = s->primask;
            } else if ((op & 0xFFF0) == 0xF380 && op2 == (0x8800 | PRIMASK) && !s->is_interrupt_pending) { /* MSR */
                s->primask = r[op & 15] & 1;
            } else if (op != 0xF3BF || op2 != 0x8F5F) { /* DMB */
                goto decline;
            }
            break;
        }
        default:
            goto decline;
        }
        pc = next;
        cycles += cost;
        continue;
    decline:
        s->reason = DECLINED;
        break;
    }
    r[PC] = pc;
    memcpy(s->registers, r, sizeof r);
    s->apsr = (negative & 1u << 31) | (u32)!nonzero << 30 | carry << 29 | overflow << 28;
    return cycles;
}
