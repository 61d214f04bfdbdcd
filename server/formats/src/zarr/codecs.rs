//! Decompressors that stop at a chunk's size. They replace the library's, which allocate whatever a chunk claims.

use std::borrow::Cow;
use std::io::{self, Read};
use std::sync::{Arc, Once};

use zarrs::array::codec::api::{
    CodecRuntimePluginV2, CodecRuntimePluginV3, PartialDecoderCapability, PartialEncoderCapability, register_codec_v2,
    register_codec_v3,
};
use zarrs::array::{
    ArrayBytesRaw, BytesRepresentation, BytesToBytesCodecTraits, Codec, CodecError, CodecMetadataOptions, CodecOptions,
    CodecTraits, RecommendedConcurrency,
};
use zarrs::metadata::Configuration;
use zarrs::plugin::{ExtensionName, ZarrVersion};

use crate::layout::chunked::MOST_CHUNK_BYTES;

#[derive(Clone, Copy, Debug)]
struct Bounded {
    name: &'static str,
    open: fn(&[u8]) -> io::Result<Box<dyn Read + '_>>,
}

const ALL: [Bounded; 4] = [
    Bounded { name: "bz2", open: |bytes| Ok(Box::new(bzip2::bufread::MultiBzDecoder::new(bytes))) },
    Bounded { name: "gzip", open: |bytes| Ok(Box::new(flate2::bufread::MultiGzDecoder::new(bytes))) },
    Bounded { name: "zlib", open: |bytes| Ok(Box::new(flate2::bufread::ZlibDecoder::new(bytes))) },
    Bounded { name: "zstd", open: |bytes| Ok(Box::new(zstd::Decoder::with_buffer(bytes)?)) },
];

pub(super) fn register() {
    static REGISTERED: Once = Once::new();
    REGISTERED.call_once(|| {
        for codec in ALL {
            let is_named = move |name: &str| name.trim_start_matches("numcodecs.") == codec.name;
            register_codec_v2(CodecRuntimePluginV2::new(is_named, move |_| Ok(Codec::BytesToBytes(Arc::new(codec)))));
            register_codec_v3(CodecRuntimePluginV3::new(is_named, move |_| Ok(Codec::BytesToBytes(Arc::new(codec)))));
        }
    });
}

impl ExtensionName for Bounded {
    fn name(&self, _: ZarrVersion) -> Option<Cow<'static, str>> {
        Some(self.name.into())
    }
}

impl CodecTraits for Bounded {
    fn as_any(&self) -> &dyn std::any::Any {
        self
    }

    fn configuration(&self, _: ZarrVersion, _: &CodecMetadataOptions) -> Option<Configuration> {
        Some(Configuration::default())
    }

    fn partial_decoder_capability(&self) -> PartialDecoderCapability {
        PartialDecoderCapability { partial_read: false, partial_decode: false }
    }

    fn partial_encoder_capability(&self) -> PartialEncoderCapability {
        PartialEncoderCapability { partial_encode: false }
    }
}

impl BytesToBytesCodecTraits for Bounded {
    fn into_dyn(self: Arc<Self>) -> Arc<dyn BytesToBytesCodecTraits> {
        self
    }

    fn recommended_concurrency(&self, _: &BytesRepresentation) -> Result<RecommendedConcurrency, CodecError> {
        Ok(RecommendedConcurrency::new_maximum(1))
    }

    fn encoded_representation(&self, _: &BytesRepresentation) -> BytesRepresentation {
        BytesRepresentation::UnboundedSize
    }

    fn encode<'a>(&self, _: ArrayBytesRaw<'a>, _: &CodecOptions) -> Result<ArrayBytesRaw<'a>, CodecError> {
        Err(CodecError::Other("Zarr is only read".into()))
    }

    fn decode<'a>(
        &self,
        bytes: ArrayBytesRaw<'a>,
        decoded: &BytesRepresentation,
        _: &CodecOptions,
    ) -> Result<ArrayBytesRaw<'a>, CodecError> {
        let size = decoded.size().filter(|&size| size <= MOST_CHUNK_BYTES);
        let mut out = Vec::with_capacity(size.unwrap_or(0).min(64 << 20) as usize);
        // With a byte too many, the library finds the size wrong.
        (self.open)(&bytes)?.take(size.unwrap_or(MOST_CHUNK_BYTES) + 1).read_to_end(&mut out)?;
        Ok(out.into())
    }
}
