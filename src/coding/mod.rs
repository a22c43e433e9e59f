//! Channel coding: CRC, Gold sequence, codes and circular buffers.
