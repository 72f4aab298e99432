//! Reading MessagePack that anybody may have written. A value of one byte may take 32 in memory, so a
//! bound on bytes alone would let a few megabytes fill the heap.

use std::fmt;

use serde::de::{DeserializeOwned, DeserializeSeed, Deserializer, Error, MapAccess, SeqAccess, Visitor};

/// Nothing nests deeper than 8; the limit keeps the stack safe.
const MAX_DEPTH: usize = 32;

/// Reads a value made of at most `most` values. It is for scrmux itself, and no part of the interface.
pub fn read_bounded<T: DeserializeOwned>(bytes: &[u8], mut most: usize) -> Result<T, String> {
    let reader = || {
        let mut reader = rmp_serde::Deserializer::from_read_ref(bytes);
        reader.set_max_depth(MAX_DEPTH);
        reader
    };
    let counted = if bytes.len() > most { Census(&mut most).deserialize(&mut reader()) } else { Ok(()) };
    counted.and_then(|()| T::deserialize(&mut reader())).map_err(|error| error.to_string())
}

/// Keeps nothing, and fails once it has met more values than it holds.
struct Census<'a>(&'a mut usize);

impl<'de> DeserializeSeed<'de> for Census<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, from: D) -> Result<(), D::Error> {
        *self.0 = self.0.checked_sub(1).ok_or_else(|| D::Error::custom("it has too many values"))?;
        from.deserialize_any(self)
    }
}

macro_rules! pass_over {
    ($($method:ident($($type:ty)?))*) => {
        $(fn $method<E: Error>(self $(, _: $type)?) -> Result<(), E> {
            Ok(())
        })*
    };
}

impl<'de> Visitor<'de> for Census<'_> {
    type Value = ();

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("a plain value")
    }

    pass_over!(visit_unit() visit_bool(bool) visit_i64(i64) visit_u64(u64) visit_f64(f64));
    pass_over!(visit_str(&str) visit_bytes(&[u8]));

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        while items.next_element_seed(Census(self.0))?.is_some() {}
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<(), A::Error> {
        while entries.next_key_seed(Census(self.0))?.is_some() {
            entries.next_value_seed(Census(self.0))?;
        }
        Ok(())
    }
}
