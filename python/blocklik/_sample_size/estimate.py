SampleSize = estimated_sample_size = None
